package measure

import (
	"math"
	"net/netip"
	"time"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
)

// Direction indexes the figures of a measurement.
type Direction uint8

// The directions. As in RFC 8762, section 4, the near end is the way to the
// reflector.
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
	NoReply           bool // the reflector keeps the probes, so none counts as lost
	FollowUp          bool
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

// Suspect reports whether the interval is not to be taken at face value.
func (s *Stats) Suspect() bool { return s.cutShort || s.clockStepped || s.hasHostFaults() }

// LossRatio returns the loss in a direction, in percent of the packets that
// set out in that direction. A loss is known later than an answer, so it stops
// at the oldest probe in flight. It reports false while a ratio would mislead.
func (s *Stats) LossRatio(d Direction) (percent float64, ok bool) {
	settledReplies := s.Received - uint64(s.unsettled)
	total := settledReplies + s.Lost[TwoWay]
	if d == FarEnd {
		total = settledReplies + s.Lost[FarEnd]
	}
	// In both of these cases, 0 % would claim more than is known.
	firstLossLooms := s.Lost[TwoWay] == 0 && s.unsettled > 0
	lossIsUnexplained := d != TwoWay && s.Lost[d] == 0 && s.Undetermined() > 0
	if total == 0 || firstLossLooms || lossIsUnexplained {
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

// add counts a burst, unless its length is 0.
func (b *Bursts) add(length uint64) {
	if length > 0 {
		n := uint32(min(length, math.MaxUint32))
		b.merge(Bursts{Count: 1, Min: n, Max: n})
	}
}

func (b *Bursts) merge(other Bursts) {
	switch {
	case b.Count == 0:
		*b = other
	case other.Count > 0:
		b.Count += other.Count
		b.Min = min(b.Min, other.Min)
		b.Max = max(b.Max, other.Max)
	}
}
