package sender

import (
	"slices"
	"sync"

	"github.com/stampd/stampd/dataplane/internal/spec"
)

const (
	// maxBacklog bounds the events that wait for Sender.Events. Beyond it the
	// sender misses slots rather than lose count of probes.
	maxBacklog = 1 << 18
	// Events wait in batches, so that a backlog takes just the memory that it
	// needs, and gives it back as it is read.
	eventBatch = 1 << 10
	maxSpares  = 16
)

// An eventQueue hands events from the shards to their reader.
type eventQueue struct {
	mu      sync.Mutex
	batches [][]spec.Event // all but the last are full
	spares  [][]spec.Event
	ready   chan struct{}
}

// put copies the events, and returns how many are waiting now.
func (q *eventQueue) put(events []spec.Event) (backlog int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(events) > 0 {
		batch := q.batchWithRoom()
		n := min(len(events), eventBatch-len(*batch))
		*batch = append(*batch, events[:n]...)
		events = events[n:]
	}
	q.signal()
	if len(q.batches) == 0 {
		return 0
	}
	last := len(q.batches) - 1
	return last*eventBatch + len(q.batches[last])
}

func (q *eventQueue) batchWithRoom() *[]spec.Event {
	if n := len(q.batches); n == 0 || len(q.batches[n-1]) == eventBatch {
		q.batches = append(q.batches, q.emptyBatch())
	}
	return &q.batches[len(q.batches)-1]
}

func (q *eventQueue) emptyBatch() []spec.Event {
	n := len(q.spares)
	if n == 0 {
		return make([]spec.Event, 0, eventBatch)
	}
	batch := q.spares[n-1]
	q.spares = slices.Delete(q.spares, n-1, n)
	return batch
}

func (q *eventQueue) signal() {
	if len(q.batches) == 0 {
		return
	}
	select {
	case q.ready <- struct{}{}:
	default:
	}
}

func (q *eventQueue) take(spare []spec.Event) (events []spec.Event, more bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if cap(spare) == eventBatch && len(q.spares) < maxSpares {
		q.spares = append(q.spares, spare[:0])
	}
	if len(q.batches) > 0 {
		events = q.batches[0]
		q.batches = slices.Delete(q.batches, 0, 1)
	}
	q.signal()
	return events, len(q.batches) > 0
}
