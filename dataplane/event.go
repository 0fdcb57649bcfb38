package dataplane

import (
	"net/netip"
	"time"

	"github.com/stampd/stampd/dataplane/stamp"
)

// EventKind says what happened, and which fields of an Event are set.
type EventKind uint8

// The kinds of Event. Each probe that is Sent is later either Answered or
// Lost, and probes are Lost in the order in which they were sent.
const (
	Sent       EventKind = iota // Probe, Slot, Next, Time
	SendFailed                  // Slot, Next
	Missed                      // Count slots from Slot on were skipped; Next
	Answered                    // Probe, Time, Reply
	Duplicate                   // Probe, Reply: a further reply to a probe
	Late                        // Probe, Reply: the first reply to a lost probe
	Lost                        // Probe, Time, Overflow
	Rejected                    // Rejection: a packet that is no valid reply
	Trouble                     // Err
	Routed                      // Source: the address that probes now come from
	Reported                    // Report: the Access Report has a new state
	Finished                    // Time: nothing is in flight, and no more will be sent
)

// Event is one thing that happened in a Run. Its durations count from the
// start of the run.
type Event struct {
	Run       *Run
	Kind      EventKind
	Overflow  bool // the socket dropped packets during the probe's flight
	Report    ReportState
	Rejection Rejection
	Count     uint32
	// Probe counts the probes of the run from 0. Its low 32 bits are the
	// Sequence Number.
	Probe uint64
	Slot  time.Duration // when the probe was due
	Next  time.Duration // when the next one is
	Time  time.Duration // when it happened

	Reply  Reply
	Source netip.Addr
	Err    error
}

// Reply is what a reflected packet tells.
type Reply struct {
	Forward, Backward time.Duration // T2-T1 and T4-T3, if Validity is Valid
	Validity          Validity
	Timestamps        TimestampSource // the less exact of T1's and T4's
	Synchronized      bool            // both clocks claim to be
	Format            stamp.Format    // of T2 and T3
	Seq               uint32          // the reflector's
	ZeroSSID          bool            // the SSID did not come back
	ForwardTTL, TTL   uint8           // on arrival there and here; 0 if unknown
	Size              uint16          // of the UDP payload

	// From the TLVs, if the probe was Answered:
	Faults                   Faults
	HasDirect, HasCorrection bool
	Direct                   DirectCounts
	// Correction is how much later than its T3 the previous answer really left.
	Correction time.Duration
	Findings   *Findings // nil if there are none
}

// Rejection says why a packet is no valid reply.
type Rejection uint8

// The reasons for rejecting a packet.
const (
	NotOurs      Rejection = iota // it echoes no probe that is remembered
	NotAuthentic                  // its HMAC is wrong
	WrongNode                     // it is not from the destination node
	WrongMember                   // it is not of the micro-session
)

// Validity says whether the delays of a Reply can be used.
type Validity uint8

// The reasons not to use a delay.
const (
	Valid        Validity = iota
	BadTimestamp          // one is zero or impossible
	ClockStepped          // the local clock was stepped during the flight
)
