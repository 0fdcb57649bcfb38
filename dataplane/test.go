package dataplane

import (
	"cmp"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/stampd/stampd/dataplane/stamp"
)

// Test says what a Session-Sender sends, where to, and when.
type Test struct {
	SSID           uint16
	Source         netip.Addr // the zero value lets the routes choose
	SourcePort     uint16     // 0 lets the Sender choose
	Reflector      netip.AddrPort
	Interface      string // optional; also the zone of link-local addresses
	DSCP, ECN, TTL uint8
	DontFragment   bool
	Forward        ForwardPath

	Interval    time.Duration
	Poisson     bool   // Interval is then the mean
	Count       uint32 // 0 means no end
	LossTimeout time.Duration
	// EndTimeout bounds the wait for replies after the last of Count probes.
	EndTimeout time.Duration

	Timescale Timescale
	// PeerFormat replaces the Z bit of replies, if FixedPeerFormat is set.
	PeerFormat      stamp.Format
	FixedPeerFormat bool
	PeerClockOffset time.Duration // how far the reflector's clock is ahead

	Dialect  stamp.Dialect
	ZeroSSID ZeroSSIDAction
	Extensions

	// Run.Adjust can change the keys and the report.
	Security
	Access AccessReporting
}

// ZeroSSIDAction is what a sender does when a reply comes back without its
// SSID (RFC 8972, section 3).
type ZeroSSIDAction uint8

// The choices for a reply without an SSID.
const (
	KeepSSID ZeroSSIDAction = iota
	DropSSID
	StopTest
)

// gap returns the time from one slot to the next.
func (t *Test) gap() time.Duration {
	if t.Poisson {
		return time.Duration(rand.ExpFloat64() * float64(t.Interval))
	}
	return t.Interval
}

// ifName returns the interface that the test is tied to, if any.
func (t *Test) ifName() string {
	switch {
	case t.Interface != "":
		return t.Interface
	case t.Reflector.Addr().Zone() != "":
		return t.Reflector.Addr().Zone()
	}
	return cmp.Or(t.Source.Zone(), t.Forward.NextHop.Zone())
}

// peer returns the reflector as packets name it, without a zone.
func (t *Test) peer() netip.AddrPort {
	return netip.AddrPortFrom(t.Reflector.Addr().WithZone(""), t.Reflector.Port())
}
