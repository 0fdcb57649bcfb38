package dataplane

import (
	"slices"
	"sync"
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

// An eventQueue hands events from the worker to their reader.
type eventQueue struct {
	mu      sync.Mutex
	batches [][]Event // all but the last are full
	spares  [][]Event
	ready   chan struct{}
}

func (q *eventQueue) put(events []Event) (backlog int) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for len(events) > 0 {
		if n := len(q.batches); n == 0 || len(q.batches[n-1]) == eventBatch {
			q.batches = append(q.batches, q.emptyBatch())
		}
		last := &q.batches[len(q.batches)-1]
		n := min(len(events), eventBatch-len(*last))
		*last, events = append(*last, events[:n]...), events[n:]
	}
	q.signal()
	if n := len(q.batches); n > 0 {
		backlog = (n-1)*eventBatch + len(q.batches[n-1])
	}
	return backlog
}

func (q *eventQueue) emptyBatch() []Event {
	n := len(q.spares)
	if n == 0 {
		return make([]Event, 0, eventBatch)
	}
	batch := q.spares[n-1]
	q.spares = slices.Delete(q.spares, n-1, n)
	return batch
}

func (q *eventQueue) signal() {
	if len(q.batches) > 0 {
		select {
		case q.ready <- struct{}{}:
		default:
		}
	}
}

func (q *eventQueue) take(spare []Event) (events []Event, more bool) {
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
