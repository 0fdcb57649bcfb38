package agent

import "time"

// Availability has the slots of an interval. A slot belongs to the interval of
// its first probe.
type Availability struct {
	Slots                            uint64
	Available, Unavailable, HighLoss [directions]uint64

	unknown [directions]uint64 // the slots that will stay undetermined
}

// Undetermined returns the slots that are neither available nor unavailable.
func (a *Availability) Undetermined(d Direction) uint64 {
	return a.Slots - a.Available[d] - a.Unavailable[d]
}

// An availabilityRule is off if its slots have no probes.
type availabilityRule struct {
	slotProbes int
	highLoss   int // in percent
	window     int // the opposite slots in a row that flip the state
}

// wait is twice the time in which later probes decide a slot, and their timeout.
func (r availabilityRule) wait(interval, lossTimeout time.Duration) time.Duration {
	return 2*time.Duration((r.window+1)*r.slotProbes)*interval + lossTimeout
}

// A passage is what became of a probe in one direction.
type passage uint8

const (
	passed passage = iota
	dropped
	unknown
	neverSetOut // lost on the way there, it tells nothing of the way back
	passages
)

// A slotter follows the probes of one direction, in order. It starts available.
type slotter struct {
	unavailable bool
	opposite    []*Availability // the owners of the latest slots, if those speak against the state

	owner  *Availability // of the slot that is being filled
	probes int
	counts [passages]int
}

func (s *slotter) add(rule *availabilityRule, d Direction, owner *Availability, p passage) {
	if s.probes == 0 {
		s.owner = owner
	}
	s.counts[p]++
	if s.probes++; s.probes < rule.slotProbes {
		return
	}
	c := s.counts
	s.probes, s.counts = 0, [passages]int{}
	// The verdict must hold whichever way the unknown probes were lost.
	most := c[passed] + c[dropped] + c[unknown]
	high, low := 100*c[dropped] >= rule.highLoss*most, 100*(c[dropped]+c[unknown]) < rule.highLoss*most
	if most == 0 || !high && !low {
		s.owner.unknown[d]++
		return
	}
	s.owner.HighLoss[d] += one(high)
	if s.opposite = append(s.opposite, s.owner); high != s.unavailable && len(s.opposite) < rule.window {
		return
	}
	for _, owner := range s.opposite {
		owner.Unavailable[d] += one(high)
		owner.Available[d] += one(!high)
	}
	clear(s.opposite)
	s.unavailable, s.opposite = high, s.opposite[:0]
}

// addTwoWay takes each probe as it is settled.
func (m *meter) addTwoWay(o *outcome) {
	p := passed
	if o.lost {
		p = dropped
	}
	m.slotters[TwoWay].add(&m.rule, TwoWay, o.interval.stats.Availability, p)
}

// addOneWay takes a gap of lost probes, and then the answered one that ends it.
// Which probes of a gap with both kinds of loss went which way is not known.
func (m *meter) addOneWay(answered *interval, backward uint64, known bool) {
	there, back := unknown, unknown
	if gap := m.splitter.gap; known && backward == 0 {
		there, back = dropped, neverSetOut
	} else if known && backward == gap {
		there, back = passed, dropped
	}
	add := func(owner *Availability, n uint64, there, back passage) {
		for range n {
			m.slotters[NearEnd].add(&m.rule, NearEnd, owner, there)
			m.slotters[FarEnd].add(&m.rule, FarEnd, owner, back)
		}
	}
	// The part in closed intervals no longer counts, but still moves the state.
	closed := m.splitter.gap
	for _, part := range m.splitter.parts {
		closed -= part.lost
	}
	if slot, enough := uint64(m.rule.slotProbes), uint64((m.rule.window+1)*m.rule.slotProbes); closed > enough {
		closed = enough + closed%slot // further slots of the same kind change nothing
	}
	if closed > 0 {
		add(new(Availability), closed, there, back)
	}
	for _, part := range m.splitter.parts {
		add(part.interval.stats.Availability, part.lost, there, back)
	}
	add(answered.stats.Availability, 1, passed, passed)
}

// awaitsSlots reports whether later probes may yet decide slots of an interval.
func (m *meter) awaitsSlots(iv *interval) bool {
	a := iv.stats.Availability
	for d := range directions {
		if a != nil && a.Undetermined(d) > a.unknown[d] && (d == TwoWay || m.setup.Stateful) {
			return true
		}
	}
	return false
}
