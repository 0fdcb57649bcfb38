package sender

import (
	"math/rand/v2"
	"testing"

	"github.com/stampd/stampd/dataplane/internal/spec"
)

func TestEventsComeOutOnceAndInOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	q := eventQueue{ready: make(chan struct{}, 1)}
	var in, out uint64
	var taken []spec.Event
	for round := 0; round < 200 || out < in; round++ {
		if round < 200 {
			events := make([]spec.Event, rng.IntN(3*eventBatch)*rng.IntN(2))
			for i := range events {
				events[i].Probe, in = in, in+1
			}
			if backlog := q.put(events); uint64(backlog) != in-out {
				t.Fatalf("the backlog is %d, want %d", backlog, in-out)
			}
		}
		select {
		case <-q.ready:
		default:
			if out < in {
				t.Fatalf("%d events wait without a signal", in-out)
			}
		}
		var more bool
		taken, more = q.take(taken)
		for _, e := range taken {
			if out++; e.Probe != out-1 {
				t.Fatalf("got event %d, want %d", e.Probe, out-1)
			}
		}
		if more != (out < in) {
			t.Fatalf("more is %v with %d waiting", more, in-out)
		}
	}
}
