package measure

import (
	"errors"
	"slices"
)

// The errors of Merge.
var (
	ErrUnlike     = errors.New("the intervals differ in their session, target, DSCP, reflector mode or delay bins")
	ErrOutOfOrder = errors.New("the later interval does not start after the earlier one")
)

// Merge returns one interval for an earlier and a later one, which it leaves as
// they are. Counts, sums and extremes are exact, and percentiles stay within 1 %.
// A burst of loss that crosses the border counts as two. If there is time between
// the two, the result is CutShort.
func Merge(earlier, later *Interval) (Interval, error) {
	if !alike(earlier.Setup, later.Setup) {
		return Interval{}, ErrUnlike
	}
	if !later.Start.After(earlier.Start) {
		return Interval{}, ErrOutOfOrder
	}
	merged := Interval{Figures: earlier.clone()}
	merged.merge(&later.Figures)
	for d := range directions {
		merged.Delay[d] = mergeDistributions(&earlier.Delay[d], &later.Delay[d])
		merged.Variation[d] = mergeDistributions(&earlier.Variation[d], &later.Variation[d])
	}
	return merged, nil
}

func alike(a, b *Setup) bool {
	return a.SSID == b.SSID && a.Reflector == b.Reflector && a.DSCP == b.DSCP &&
		a.Stateful == b.Stateful && a.NoReply == b.NoReply && slices.Equal(a.Bounds, b.Bounds)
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
	f.Setup = later.Setup
	f.End = later.End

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
	for i := range later.Bins {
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
