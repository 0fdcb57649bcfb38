// Package spec has the plain values by which the dataplane is driven, and those
// by which it answers. Package dataplane gives them their public names, so a
// method that is exported here is public too, but for those of Test.
package spec

import (
	"cmp"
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

	// Run.Adjust can change the keys and the Access Report.
	Security
	Access AccessReporting
}

// IfName returns the interface that the test is tied to, if any.
func (t *Test) IfName() string {
	return cmp.Or(t.Interface, t.Reflector.Addr().Zone(), t.Source.Zone(), t.Forward.NextHop.Zone())
}

// Peer returns the reflector as packets name it, without a zone.
func (t *Test) Peer() netip.AddrPort {
	return netip.AddrPortFrom(t.Reflector.Addr().WithZone(""), t.Reflector.Port())
}

// IsFramed reports whether the probes bypass the IP stack, for labels or for one
// member of a bundle.
func (t *Test) IsFramed() bool { return t.Forward.Labels != nil || t.Forward.Member != "" }

// ForwardPath steers the probes of a test. It has at most one of Segments,
// Labels and Member.
type ForwardPath struct {
	FlowLabel uint32
	Segments  []byte // as in stamp.ReturnPath
	Labels    []byte
	NextHop   netip.Addr // of Labels
	Member    string     // the link of a micro-session
}

// Timescale says how times are written into packets.
type Timescale struct {
	Format stamp.Format
	// TAIOffset is how far PTP format is ahead of UTC, if FixedTAI is set.
	// Otherwise the kernel says.
	TAIOffset time.Duration
	FixedTAI  bool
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

// Extensions says which TLVs a test's probes carry.
type Extensions struct {
	Size          uint16 // of the UDP payload, reached by padding; 0 for none
	RandomPadding bool

	Location, TimestampInfo, FollowUp bool

	ClassOfService bool
	ReplyDSCP      uint8

	DirectMeasurement bool
	CountedInterface  string // empty to count the test's own packets

	DestinationNode netip.Addr
	Return          stamp.ReturnPath
	MicroSession    stamp.MicroSession // if the forward path has a Member
}

// NoReply reports whether the reflector is asked to keep the probes.
func (e *Extensions) NoReply() bool { return e.Return.Control == stamp.NoReply }

// AccessReporting is the Access Report that a sender makes, if it is valid, and
// how it is retransmitted (RFC 8972, section 4.6).
type AccessReporting struct {
	Report  stamp.AccessReport
	Timeout time.Duration
	Retries uint8
}
