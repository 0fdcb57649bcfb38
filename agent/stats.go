package agent

import (
	"net/netip"
	"time"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
)

// Direction indexes the figures of a measurement.
type Direction uint8

// The directions. As in RFC 8762, the near end is the way to the reflector.
const (
	TwoWay Direction = iota
	NearEnd
	FarEnd
	directions
)

// Setup is how a run was set up, as far as its statistics need to say.
type Setup struct {
	SSID              uint16
	Sender, Reflector netip.AddrPort
	Interval          time.Duration
	DSCP, ECN         uint8
	Dialect           stamp.Dialect
	NoReply           bool // so that there is no loss either
	FollowUp          bool
	countsProbes      bool // Direct Measurement counts no interface
	Format            stamp.Format
	Stateful          bool            // loss is split by direction
	Percentiles       [3]float64      // 0 switches one off
	Bounds            []time.Duration // of the Bins
}

// Stats are the statistics of one measurement interval. They do not change.
// Histories are most of a sender's memory, so the fields are ordered to pack.
type Stats struct {
	*Setup
	Findings     *Findings     // nil if no TLV has told anything
	Availability *Availability // nil if it is off
	Bins         []Bin         // one more than there are Bounds, if there are any
	Start, End   time.Time
	Counts

	Delay, Variation [directions]Summary
	Bursts           [directions]Bursts
	Index            uint32 // counts the finished intervals of a session from 1
	InFlight         uint32
	// unsettled counts the answered probes behind one that is still in flight.
	unsettled uint32

	// How long after their slots probes were sent, if any was.
	MeanSendError, MaxSendError time.Duration
	LastSent                    uint32 // if any probe was sent

	// These are set if any probe was answered.
	LastReceived    uint32
	ReflectorFormat stamp.Format
	TTL             [directions]uint8 // one-way only; 0 if unknown
	Timestamps      dataplane.TimestampSource
	Synchronized    bool

	cutShort, clockStepped bool
}

// Counts say what became of probes.
type Counts struct {
	Sent, Received uint64
	// Lost[TwoWay] is all loss; the other two are the part whose direction is known.
	Lost                  [directions]uint64
	Duplicates, Reordered uint64
	Late                  uint64

	// Faults of the reflector or the path:
	Rejected, ZeroSSID, InvalidTimestamps                    uint64
	NotAuthentic                                             uint64 // of those Rejected
	WrongNode, WrongMember                                   uint64 // likewise
	PathRefused                                              uint64
	UnrecognizedTLVs, MalformedTLVs, FailedTLVs, MissingTLVs uint64
	// Faults of this host:
	SendErrors, MissedSlots, ClockSteps, OverflowLost uint64
}

// Undetermined returns the number of lost probes whose direction is unknown.
func (c *Counts) Undetermined() uint64 { return c.Lost[TwoWay] - c.Lost[NearEnd] - c.Lost[FarEnd] }

// Suspect reports whether the interval is not to be taken at face value.
func (s *Stats) Suspect() bool {
	return s.cutShort || s.clockStepped || s.ClockSteps+s.SendErrors+s.MissedSlots+s.OverflowLost > 0
}

// LossRatio returns the loss in a direction, in percent of the packets that
// set out in that direction. A loss is known later than an answer, so it stops
// at the oldest probe in flight. It reports false while a ratio would mislead.
func (s *Stats) LossRatio(d Direction) (percent float64, ok bool) {
	total := s.Received - uint64(s.unsettled) + s.Lost[TwoWay]
	if d == FarEnd {
		total -= s.Lost[TwoWay] - s.Lost[FarEnd]
	}
	overdue := s.Lost[TwoWay] == 0 && s.unsettled > 0
	unexplained := s.Lost[d] == 0 && d != TwoWay && s.Undetermined() > 0
	if total == 0 || overdue || unexplained {
		return 0, false
	}
	return 100 * float64(s.Lost[d]) / float64(total), true
}

// Summary describes a series of delays or variations. Without samples, its
// other fields mean nothing.
type Summary struct {
	Samples        uint64
	Min, Max, Mean time.Duration
	Percentiles    [3]time.Duration // for Setup.Percentiles
}

// Bursts describes the runs of consecutive lost packets.
type Bursts struct {
	Count, Min, Max uint32
}

func (b *Bursts) add(length uint64) {
	if length == 0 {
		return
	}
	n := uint32(min(length, 1<<32-1))
	if b.Count++; b.Count == 1 {
		b.Min = n
	}
	b.Min, b.Max = min(b.Min, n), max(b.Max, n)
}
