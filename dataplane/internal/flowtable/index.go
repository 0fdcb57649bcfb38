package flowtable

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// An index numbers the flows of all shards, and bounds their count.
type index struct {
	mu    sync.Mutex
	flows map[uint32]*Flow
	last  uint32
	live  *atomic.Uint32 // also counts the flows that only the kernel knows yet
}

// moveCount has the count kept in another place, such as the kernel's memory.
func (x *index) moveCount(to *atomic.Uint32) {
	x.mu.Lock()
	defer x.mu.Unlock()
	to.Store(x.live.Load())
	x.live = to
}

// reserve counts a new flow in, unless there are limit flows already.
func (x *index) reserve(limit int) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	for {
		n := x.live.Load()
		if int(n) >= limit {
			return false
		}
		if x.live.CompareAndSwap(n, n+1) { // the kernel does not take the lock
			return true
		}
	}
}

// insert numbers a flow that has been counted.
func (x *index) insert(f *Flow) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.last++
	for x.last == 0 || x.flows[x.last] != nil {
		x.last++
	}
	f.index = x.last
	x.flows[f.index] = f
}

func (x *index) remove(f *Flow) {
	const minusOne = ^uint32(0)
	x.mu.Lock()
	defer x.mu.Unlock()
	delete(x.flows, f.index)
	x.live.Add(minusOne)
}

func (x *index) get(number uint32) *Flow {
	x.mu.Lock()
	defer x.mu.Unlock()
	return x.flows[number]
}

func (x *index) count() int {
	x.mu.Lock()
	defer x.mu.Unlock()
	return len(x.flows)
}

// numbers returns them in no order.
func (x *index) numbers() []uint32 {
	x.mu.Lock()
	defer x.mu.Unlock()
	return slices.AppendSeq(make([]uint32, 0, len(x.flows)), maps.Keys(x.flows))
}
