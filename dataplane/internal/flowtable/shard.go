package flowtable

import (
	"sync"
	"time"

	"github.com/stampd/stampd/dataplane/internal/fastpath"
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/internal/worker"
)

const (
	// strayAge is how long a flow of one packet is safe from eviction.
	strayAge = 3 * time.Second
	// evictionTries is how many flows are looked at for one to evict.
	evictionTries = 4
	// sweepPause is the least time between two sweeps.
	sweepPause = time.Second / 2
	// maxBirthRaces bounds how often a responder gives way to the kernel, when both
	// begin the same flow. The kernel needs only a moment to announce it.
	maxBirthRaces = 100
)

// Rules say which flows a shard keeps.
type Rules struct {
	MaxFlows int
	RefWait  time.Duration
	// EntryFor returns the entry that answers a flow, or nil.
	EntryFor func(*Key) *spec.Entry
	Kernel   *fastpath.Path // nil unless it is loaded
}

// Counters are what a responder counts over all its probes. They are in its shard so
// that a batch takes only one lock.
type Counters struct {
	Received, Sent, SendErrors uint64
	Discards                   [spec.DiscardReasons]uint64
	Notices                    [spec.NoticeKinds]uint64
}

// Shard has the flows of one responder. Only that responder may call its methods, and
// but for Batch and SweepAt only within a Batch.
type Shard struct {
	Counters Counters

	table     *Table
	mu        sync.Mutex
	rules     Rules
	flows     map[Key]*Flow
	untracked Flow
	now       time.Duration // of the batch
	sweepAt   time.Duration
}

func newShard(t *Table) *Shard {
	s := &Shard{table: t, flows: map[Key]*Flow{}, sweepAt: worker.Never}
	s.untracked.guard = &s.untracked.ownGuard
	return s
}

// Batch calls do with the shard's lock held.
func (s *Shard) Batch(now time.Duration, do func()) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.now = now
	do()
}

// Find returns a flow that is in this shard, or nil.
func (s *Shard) Find(key Key) *Flow { return s.flows[key] }

// Untracked returns the flow that stands in for those that have no room.
func (s *Shard) Untracked() *Flow { return &s.untracked }

// FindOrAdd returns the flow of a probe, or nil if the table is full.
func (s *Shard) FindOrAdd(key Key, e *spec.Entry) *Flow {
	for range maxBirthRaces {
		f := s.flows[key]
		if f == nil {
			f = s.claimFromKernel(key)
		}
		if f != nil {
			f.addKernelCounts()
			return f
		}
		if !s.makeRoom() {
			return nil
		}
		f = &Flow{key: key, entry: e, SeenAt: s.now}
		f.guard = &f.ownGuard
		s.insert(f)
		if s.shareWithKernel(f) {
			return f
		}
		s.forget(f)
	}
	return nil
}

// insert takes a new flow that has been counted.
func (s *Shard) insert(f *Flow) {
	s.keep(f) // first, as a reader who finds it in the index looks for its shard
	s.table.index.insert(f)
}

func (s *Shard) keep(f *Flow) {
	f.shard.Store(s)
	s.flows[f.key] = f
	s.sweepAt = min(s.sweepAt, s.now+s.rules.RefWait)
}

func (s *Shard) forget(f *Flow) {
	delete(s.flows, f.key)
	if f.offered {
		s.rules.Kernel.Remove(f.shared)
	}
	s.table.index.remove(f)
}

// makeRoom counts a new flow in, if need be at the cost of a stray one.
func (s *Shard) makeRoom() bool {
	index := &s.table.index
	if index.reserve(s.rules.MaxFlows) {
		return true
	}
	evicted := s.evictStray()
	if !evicted && s.rules.Kernel != nil {
		s.table.withKernelFlows(func(k *Shard) { evicted = k.evictStray() })
	}
	return evicted && index.reserve(s.rules.MaxFlows)
}

// evictStray looks among a few flows for one that a flood has left behind.
func (s *Shard) evictStray() bool {
	tries := 0
	for _, f := range s.flows {
		f.addKernelCounts()
		if f.Received <= 1 && s.now-f.SeenAt > strayAge {
			s.forget(f)
			return true
		}
		tries++
		if tries == evictionTries {
			break
		}
	}
	return false
}

// SweepAt returns when Sweep is due.
func (s *Shard) SweepAt() time.Duration { return s.sweepAt }

// Sweep forgets the flows that have been silent for RefWait.
func (s *Shard) Sweep() {
	s.sweepAt = worker.Never
	for _, f := range s.flows {
		f.addKernelCounts()
		expiry := f.SeenAt + s.rules.RefWait
		if expiry <= s.now {
			s.forget(f)
			continue
		}
		s.sweepAt = min(s.sweepAt, max(expiry, s.now+sweepPause))
	}
}

// SetRules keeps the flows that the new rules still answer, and have room for.
func (s *Shard) SetRules(rules Rules) {
	s.rules = rules
	excess := s.table.index.count() - rules.MaxFlows
	for _, f := range s.flows {
		if excess > 0 || !s.findEntry(f) || !s.shareWithKernel(f) {
			s.forget(f)
			excess--
		}
	}
	s.Sweep()
}

// findEntry gives a flow the entry that answers it now, if there is any.
func (s *Shard) findEntry(f *Flow) bool {
	e := s.rules.EntryFor(&f.key)
	if e != nil {
		f.entry = e
	}
	return e != nil
}
