package measure

import (
	"slices"

	"github.com/stampd/stampd/agent/internal/sketch"
)

// Sum makes one interval of many. The zero value is empty.
//
// Counts, sums and extremes are exact. Percentiles stay within 1 %, also in a sum of
// sums. A burst of loss that crosses a border counts as two.
type Sum struct {
	figures          Figures // has no Setup while the sum is empty
	delay, variation [directions]distributionSum
}

// Add adds an interval that is later than those before, and leaves it as it is. If
// there is time between them, the sum is CutShort.
func (s *Sum) Add(iv *Interval) {
	if s.figures.Setup == nil {
		s.figures = iv.clone()
	} else {
		s.figures.merge(&iv.Figures)
	}
	for d := range directions {
		s.delay[d].add(&iv.Delay[d])
		s.variation[d].add(&iv.Variation[d])
	}
}

// IsLike reports whether an interval has the session, target, DSCP, reflector mode
// and delay bins of the last one that was added.
func (s *Sum) IsLike(iv *Interval) bool {
	a := s.figures.Setup
	b := iv.Setup
	if a == nil {
		return true
	}
	return a.SSID == b.SSID && a.Reflector == b.Reflector && a.DSCP == b.DSCP &&
		a.Stateful == b.Stateful && a.NoReply == b.NoReply && slices.Equal(a.Bounds, b.Bounds)
}

// Interval returns the sum so far, or nil if it is empty.
func (s *Sum) Interval() *Interval {
	if s.figures.Setup == nil {
		return nil
	}
	iv := &Interval{Figures: s.figures.clone()}
	for d := range directions {
		iv.Delay[d] = s.delay[d].distribution()
		iv.Variation[d] = s.variation[d].distribution()
	}
	return iv
}

type distributionSum struct {
	tally  Tally
	values sketch.Sum
}

func (s *distributionSum) add(d *Distribution) {
	s.tally.merge(&d.Tally)
	s.values.Add(&d.Digest)
}

func (s *distributionSum) distribution() Distribution {
	return Distribution{Tally: s.tally, Digest: s.values.Digest()}
}

// mergeSetups returns the later setup, changed where that alone would hide loss that
// the earlier intervals have, or would name bins that they lack.
func mergeSetups(earlier, later *Setup) *Setup {
	merged := *later
	merged.Stateful = earlier.Stateful || later.Stateful
	merged.NoReply = earlier.NoReply && later.NoReply
	if !slices.Equal(earlier.Bounds, later.Bounds) {
		merged.Bounds = nil
	}
	return &merged
}

// clone returns a copy that can be changed.
func (f *Figures) clone() Figures {
	c := *f
	c.Bins = slices.Clone(f.Bins)
	if f.Availability != nil {
		c.Availability = new(*f.Availability)
	}
	if f.Findings != nil {
		c.Findings = new(*f.Findings)
	}
	return c
}

func (f *Figures) merge(later *Figures) {
	hasGap := !f.End.Equal(later.Start)
	f.CutShort = f.CutShort || later.CutShort || hasGap
	f.ClockStepped = f.ClockStepped || later.ClockStepped
	if f.Findings != nil && (f.Setup.Sender != later.Setup.Sender || f.Setup.Dialect != later.Setup.Dialect) {
		f.Findings.Latest = nil // held against the later Setup, its Location would look like NAT
	}
	f.Setup = mergeSetups(f.Setup, later.Setup)
	f.End = later.End
	f.InFlight += later.InFlight
	f.Unsettled = 0 // or a few such probes would take the loss ratio from a month

	f.LatenessSum += later.LatenessSum
	f.MaxLateness = max(f.MaxLateness, later.MaxLateness)
	if later.Counts.Sent > 0 {
		f.LastSent = later.LastSent
	}
	if later.Counts.Received > 0 {
		f.addReplies(later.Replies)
	}
	f.Counts.merge(&later.Counts)
	for d := range directions {
		f.Bursts[d].merge(later.Bursts[d])
	}
	if f.Setup.Bounds == nil {
		f.Bins = nil
	}
	for i := range f.Bins {
		addEach(f.Bins[i][:], later.Bins[i][:])
	}
	if later.Availability != nil {
		if f.Availability == nil {
			f.Availability = new(Availability)
		}
		f.Availability.merge(later.Availability)
	}
	if later.Findings != nil {
		f.findings().merge(later.Findings)
	}
}
