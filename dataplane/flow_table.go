package dataplane

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// A flowIndex numbers the flows of all workers, and bounds their count.
type flowIndex struct {
	mu    sync.Mutex
	flows map[uint32]*flow
	last  uint32
	live  *atomic.Uint32 // also counts the flows that only the kernel knows yet
}

// countIn moves the count to where the kernel has it too.
func (x *flowIndex) countIn(shared *atomic.Uint32) {
	x.mu.Lock()
	defer x.mu.Unlock()
	shared.Store(x.live.Load())
	x.live = shared
}

// reserve counts a new flow in, unless there are limit flows already.
func (x *flowIndex) reserve(limit int) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	for n := x.live.Load(); int(n) < limit; n = x.live.Load() {
		if x.live.CompareAndSwap(n, n+1) {
			return true
		}
	}
	return false
}

// insert numbers a flow that has been counted. Its worker's lock must be held.
func (x *flowIndex) insert(w *reflectorWorker, f *flow) {
	x.mu.Lock()
	defer x.mu.Unlock()
	for x.last++; x.last == 0 || x.flows[x.last] != nil; {
		x.last++
	}
	f.index, x.flows[x.last] = x.last, f
	w.keep(f)
}

func (x *flowIndex) remove(f *flow) {
	x.mu.Lock()
	defer x.mu.Unlock()
	delete(x.flows, f.index)
	x.live.Add(^uint32(0))
}

func (x *flowIndex) count() int {
	x.mu.Lock()
	defer x.mu.Unlock()
	return len(x.flows)
}

// FlowIndexes returns the indexes of the live flows, in ascending order.
func (r *Reflector) FlowIndexes() []uint32 {
	r.tendKernelFlows()
	r.index.mu.Lock()
	indexes := make([]uint32, 0, len(r.index.flows))
	for i := range r.index.flows {
		indexes = append(indexes, i)
	}
	r.index.mu.Unlock()
	slices.Sort(indexes)
	return indexes
}

// Flow returns the flow with the given index, if it is live.
func (r *Reflector) Flow(index uint32) (Flow, bool) {
	r.tendKernelFlows()
	r.index.mu.Lock()
	f := r.index.flows[index]
	r.index.mu.Unlock()
	if f == nil {
		return Flow{}, false
	}
	s := f.snapshot()
	return s, s.Entry != nil
}

// strayAge is how long a flow of one packet is safe from eviction.
const strayAge = 3 * time.Second

// flowFor returns the flow of a probe, which is new if need be, or nil if the
// table is full.
func (w *reflectorWorker) flowFor(key tuple, e *Entry) *flow {
	for range 100 { // the kernel needs only a moment to announce a flow
		f := w.flows[key]
		if f == nil {
			f = w.claim(key)
		}
		if f != nil {
			f.absorb()
			return f
		}
		if !w.makeRoom() {
			break
		}
		f = &flow{key: key, entry: e, seen: w.clock.Mono}
		f.guard = &f.ownGuard
		if w.reflector.index.insert(w, f); w.share(f) {
			return f
		}
		w.forget(f)
	}
	return nil
}

func (w *reflectorWorker) makeRoom() bool {
	r := w.reflector
	if r.index.reserve(w.config.MaxFlows) {
		return true
	}
	evicted := w.evictStray()
	if !evicted && w.fast != nil {
		r.withKeeper(func(k *reflectorWorker) { evicted = k.evictStray() })
	}
	return evicted && r.index.reserve(w.config.MaxFlows)
}

func (w *reflectorWorker) keep(f *flow) {
	f.worker.Store(w)
	w.flows[f.key], w.sweepAt = f, min(w.sweepAt, w.clock.Mono+w.config.RefWait)
}

// evictStray looks among a few flows for one that a flood left behind.
func (w *reflectorWorker) evictStray() bool {
	tries := 4
	for _, f := range w.flows {
		if f.absorb(); f.received <= 1 && w.clock.Mono-f.seen > strayAge {
			w.forget(f)
			return true
		}
		if tries--; tries == 0 {
			break
		}
	}
	return false
}

func (w *reflectorWorker) forget(f *flow) {
	if delete(w.flows, f.key); f.offered {
		w.fast.Remove(f.shared)
	}
	w.reflector.index.remove(f)
}

// sweep forgets the flows that have been silent for RefWait.
func (w *reflectorWorker) sweep() {
	w.sweepAt = never
	for _, f := range w.flows {
		f.absorb()
		if expiry := f.seen + w.config.RefWait; expiry <= w.clock.Mono {
			w.forget(f)
		} else {
			w.sweepAt = min(w.sweepAt, max(expiry, w.clock.Mono+time.Second/2))
		}
	}
}

// rematch keeps the flows that a new configuration still answers.
func (w *reflectorWorker) rematch() {
	excess := w.reflector.index.count() - w.config.MaxFlows
	for _, f := range w.flows {
		if excess > 0 || !w.findEntry(f) || !w.share(f) {
			w.forget(f)
			excess--
		}
	}
	w.sweep()
}

// findEntry gives a flow the entry that it matches now, if any answers it.
func (w *reflectorWorker) findEntry(f *flow) bool {
	var ssids [2]uint16
	ssids[f.key.mode] = f.key.ssid
	e := w.matcher.find(&f.key, ssids)
	if e == nil || e.Mode != f.key.mode || f.key.ssid != 0 && !e.Dialect.HasSSID() || !e.allows(netip.AddrFrom16(f.key.sender).Unmap()) {
		return false
	}
	f.entry = e
	return true
}
