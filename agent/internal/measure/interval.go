package measure

import (
	"time"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
)

// Interval is all that was measured in one measurement interval. It is a plain
// value: all its fields are exported, and it refers to nothing that runs. It
// does not change, and so may share memory with another.
type Interval struct {
	Figures
	Delay, Variation [directions]Distribution
}

// Figures are an Interval without its distributions.
type Figures struct {
	Setup        *Setup
	Start, End   time.Time
	Counts       Counts
	Bursts       [directions]Bursts
	Bins         []Bin         // one more than there are Bounds, if there are any
	Availability *Availability // nil if it is off
	Findings     *Findings     // nil if no TLV has told anything

	// How long after their slots probes were sent.
	LatenessSum, MaxLateness time.Duration
	LastSent                 uint32
	Replies                  ReplyFacts // if any probe was answered

	// InFlight counts the probes that are neither answered nor lost, and Unsettled the
	// answered ones behind them. A finished interval has any only if it was abandoned.
	InFlight, Unsettled uint32

	CutShort     bool // a part of its time was not measured
	ClockStepped bool
}

// ReplyFacts describe the replies of an interval.
type ReplyFacts struct {
	// Of the last one:
	Seq    uint32 // the sender's
	Format stamp.Format
	TTL    [directions]uint8 // one-way only; 0 if unknown

	// Of the least exact one:
	Timestamps   dataplane.TimestampSource
	Synchronized bool
}

// addReplies takes in the facts of later replies. It must be called before those
// are counted.
func (f *Figures) addReplies(later ReplyFacts) {
	if f.Counts.Received > 0 {
		later.Timestamps = min(later.Timestamps, f.Replies.Timestamps)
		later.Synchronized = later.Synchronized && f.Replies.Synchronized
	}
	f.Replies = later
}

// StatsFor is Stats with other ranks for the percentiles.
func (iv *Interval) StatsFor(percentiles [3]float64) *Stats {
	if percentiles == iv.Setup.Percentiles {
		return iv.Stats()
	}
	ranked := *iv
	ranked.Setup = new(*iv.Setup)
	ranked.Setup.Percentiles = percentiles
	return ranked.Stats()
}

// Stats sums the interval up.
func (iv *Interval) Stats() *Stats {
	s := &Stats{
		Setup:           iv.Setup,
		Findings:        iv.Findings,
		Availability:    iv.Availability,
		Bins:            iv.Bins,
		Start:           iv.Start,
		End:             iv.End,
		Counts:          iv.Counts,
		Bursts:          iv.Bursts,
		MaxSendError:    iv.MaxLateness,
		LastSent:        iv.LastSent,
		LastReceived:    iv.Replies.Seq,
		ReflectorFormat: iv.Replies.Format,
		TTL:             iv.Replies.TTL,
		Timestamps:      iv.Replies.Timestamps,
		Synchronized:    iv.Replies.Synchronized,
		InFlight:        iv.InFlight,
		unsettled:       iv.Unsettled,
		cutShort:        iv.CutShort,
		clockStepped:    iv.ClockStepped,
	}
	if s.Sent > 0 {
		s.MeanSendError = iv.LatenessSum / time.Duration(s.Sent)
	}
	for d := range directions {
		s.Delay[d] = iv.Delay[d].summary(s.Percentiles)
		s.Variation[d] = iv.Variation[d].summary(s.Percentiles)
	}
	return s
}
