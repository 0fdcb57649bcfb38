package measure

import "github.com/stampd/stampd/dataplane"

// Counts say what became of probes. But for Lost, each has a row in counters.
type Counts struct {
	Sent, Received uint64
	// Lost[TwoWay] is all loss; the other two are the part whose direction is known.
	Lost                  [directions]uint64
	Duplicates, Reordered uint64
	Late                  uint64
	// LocalDrops are the lost probes that never left this host's own queue.
	LocalDrops uint64

	// Faults of the reflector or the path:
	Rejected, ZeroSSID, InvalidTimestamps, OtherSource uint64
	// The Rejected packets whose cause is known:
	NotAuthentic, WrongNode, WrongMember uint64

	// Replies with a fault in their TLVs:
	PathRefused                                              uint64
	UnrecognizedTLVs, MalformedTLVs, FailedTLVs, MissingTLVs uint64

	// Faults of this host:
	SendErrors, MissedSlots, ClockSteps, OverflowLost uint64
}

// A counter describes a field of Counts.
type counter struct {
	name  string // of its leaf
	field func(*Counts) *uint64
	// needs is the trait without which a test cannot raise it.
	needs Traits
	// hostFault makes an interval with this count suspect.
	hostFault bool
	// A counter with one of these needs no code to be counted.
	fault     dataplane.Faults
	rejection dataplane.Rejection
}

// counters drives the state, the metrics, merging, and the suspect flag.
var counters = [...]counter{
	{name: "sent-packets", needs: anyTest, field: func(c *Counts) *uint64 { return &c.Sent }},
	{name: "rcv-packets", needs: replies, field: func(c *Counts) *uint64 { return &c.Received }},
	{name: "duplicate-packets", needs: replies, field: func(c *Counts) *uint64 { return &c.Duplicates }},
	{name: "reordered-packets", needs: replies, field: func(c *Counts) *uint64 { return &c.Reordered }},
	{name: "late-packets", needs: replies, field: func(c *Counts) *uint64 { return &c.Late }},
	{name: "local-drop-count", needs: replies, field: func(c *Counts) *uint64 { return &c.LocalDrops }},
	{name: "other-source-packets", needs: replies, field: func(c *Counts) *uint64 { return &c.OtherSource }},
	{name: "zero-ssid-packets", needs: replies, field: func(c *Counts) *uint64 { return &c.ZeroSSID }},
	{name: "invalid-timestamps", needs: replies, field: func(c *Counts) *uint64 { return &c.InvalidTimestamps }},
	{name: "rcv-packets-error", needs: anyTest, field: func(c *Counts) *uint64 { return &c.Rejected }},

	{name: "authentication-failed-packets", needs: authentication, rejection: dataplane.NotAuthentic,
		field: func(c *Counts) *uint64 { return &c.NotAuthentic }},
	{name: "wrong-destination-node-packets", needs: destinationNode, rejection: dataplane.WrongNode,
		field: func(c *Counts) *uint64 { return &c.WrongNode }},
	{name: "wrong-member-link-packets", needs: memberLink, rejection: dataplane.WrongMember,
		field: func(c *Counts) *uint64 { return &c.WrongMember }},

	{name: "unrecognized-tlv-packets", needs: returnedTLVs, fault: dataplane.FaultUnrecognized,
		field: func(c *Counts) *uint64 { return &c.UnrecognizedTLVs }},
	{name: "malformed-tlv-packets", needs: returnedTLVs, fault: dataplane.FaultMalformed,
		field: func(c *Counts) *uint64 { return &c.MalformedTLVs }},
	{name: "integrity-failed-tlv-packets", needs: returnedTLVs, fault: dataplane.FaultIntegrity,
		field: func(c *Counts) *uint64 { return &c.FailedTLVs }},
	{name: "missing-tlv-packets", needs: returnedTLVs, fault: dataplane.FaultMissing,
		field: func(c *Counts) *uint64 { return &c.MissingTLVs }},
	{name: "return-path-refused-packets", needs: returnPath, fault: dataplane.FaultPathRefused,
		field: func(c *Counts) *uint64 { return &c.PathRefused }},

	{name: "sent-packets-error", needs: anyTest, hostFault: true,
		field: func(c *Counts) *uint64 { return &c.SendErrors }},
	{name: "missed-slots", needs: anyTest, hostFault: true,
		field: func(c *Counts) *uint64 { return &c.MissedSlots }},
	{name: "clock-step-samples", needs: replies, hostFault: true,
		field: func(c *Counts) *uint64 { return &c.ClockSteps }},
	{name: "overflow-loss-count", needs: replies, hostFault: true,
		field: func(c *Counts) *uint64 { return &c.OverflowLost }},
}

// Each calls f for each count but those of loss, with the name of its leaf.
func (c *Counts) Each(f func(name string, value uint64)) {
	for i := range counters {
		f(counters[i].name, *counters[i].field(c))
	}
}

// Undetermined returns the number of lost probes whose direction is unknown.
func (c *Counts) Undetermined() uint64 { return c.Lost[TwoWay] - c.Lost[NearEnd] - c.Lost[FarEnd] }

func (c *Counts) hasHostFaults() bool {
	for i := range counters {
		if counters[i].hostFault && *counters[i].field(c) > 0 {
			return true
		}
	}
	return false
}

// addReply counts the first reply to a probe.
func (c *Counts) addReply(r *dataplane.Reply, reordered bool) {
	c.Received++
	c.Reordered += oneIf(reordered)
	c.ZeroSSID += oneIf(r.ZeroSSID)
	c.OtherSource += oneIf(r.OtherSource.IsValid())
	c.InvalidTimestamps += oneIf(r.Validity == dataplane.BadTimestamp)
	c.ClockSteps += oneIf(r.Validity == dataplane.ClockStepped)
	if r.Faults == 0 {
		return
	}
	for i := range counters {
		*counters[i].field(c) += oneIf(counters[i].fault&r.Faults != 0)
	}
}

func (c *Counts) addRejection(why dataplane.Rejection) {
	c.Rejected++
	if why == dataplane.NotOurs {
		return // which has no counter of its own
	}
	for i := range counters {
		*counters[i].field(c) += oneIf(counters[i].rejection == why)
	}
}

func (c *Counts) merge(other *Counts) {
	addEach(c.Lost[:], other.Lost[:])
	for i := range counters {
		*counters[i].field(c) += *counters[i].field(other)
	}
}

// addEach adds two lists of counts, element by element.
func addEach(sums, more []uint64) {
	for i, n := range more {
		sums[i] += n
	}
}
