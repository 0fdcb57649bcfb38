package sender

import (
	"container/heap"
	"time"
)

// unscheduled is the position of a run that is not in the schedule.
const unscheduled = -1

// A schedule is a heap of runs, by when the shard looks at each next. The times
// are in the heap itself, since following a pointer misses the cache.
type schedule []appointment

type appointment struct {
	deadline time.Duration
	run      *run
}

// next returns the earliest deadline.
func (h schedule) next() time.Duration {
	if len(h) == 0 {
		return never
	}
	return h[0].deadline
}

// pop takes out the run with the earliest deadline.
func (h *schedule) pop() *run { return heap.Pop(h).(*run) }

// set adds a run, or moves it.
func (h *schedule) set(r *run, deadline time.Duration) {
	if r.position == unscheduled {
		r.position = len(*h)
		*h = append(*h, appointment{run: r})
	}
	(*h)[r.position].deadline = deadline
	heap.Fix(h, r.position)
}

func (h *schedule) remove(r *run) {
	if r.position != unscheduled {
		heap.Remove(h, r.position)
	}
}

// The rest is for package heap.

func (h schedule) Len() int           { return len(h) }
func (h schedule) Less(i, j int) bool { return h[i].deadline < h[j].deadline }

func (h schedule) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].run.position = i
	h[j].run.position = j
}

// Push is never called: an appointment would be allocated on its way here.
func (h *schedule) Push(any) { panic("use set") }

func (h *schedule) Pop() any {
	last := len(*h) - 1
	r := (*h)[last].run
	(*h)[last] = appointment{}
	*h = (*h)[:last]
	r.position = unscheduled
	return r
}
