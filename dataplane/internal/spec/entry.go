package spec

import (
	"net/netip"
	"slices"
	"time"

	"github.com/stampd/stampd/dataplane/stamp"
)

// ReflectorConfig is all that a Reflector is told.
type ReflectorConfig struct {
	Stateful bool
	RefWait  time.Duration // how long a silent flow is kept
	MaxFlows int
	Entries  []*Entry
	FastPath []string // the interfaces on which the kernel reflects
}

// DependsOnInterfaces reports whether the configuration names interfaces, and
// so should be applied again when those of the host change.
//
// Deprecated: Which parts of a configuration depend on the host is the
// Reflector's own affair. Any configuration may be applied again at any time.
func (c *ReflectorConfig) DependsOnInterfaces() bool {
	return slices.ContainsFunc(c.Entries, func(e *Entry) bool {
		return e.Match.Reflector.Zone() != "" || e.Match.Sender.Zone() != "" || len(e.Members) > 0
	})
}

// Entry says which probes a Reflector answers, and how. It must not change
// once a Reflector has it.
type Entry struct {
	Index uint32
	Match Match
	// Allowed, unless empty, lists where matching probes may come from.
	Allowed   []netip.Prefix
	RateLimit uint32 // probes a second, over all its flows; 0 for none

	// DSCP is that of replies, if FixedDSCP is set. Otherwise it is copied.
	DSCP      uint8
	FixedDSCP bool
	Timescale Timescale
	Dialect   stamp.Dialect
	Security

	Hidden           HiddenFields
	SyncSource       stamp.SyncSource // 0 to go by the kernel's clock status
	DeniedDSCPs      uint64           // a bit for each that Class of Service may not ask for
	CountedInterface string           // for Direct Measurement; empty to count the flow

	Returns      ReturnPolicy
	Members      map[string]uint16 // the IDs of micro-sessions, by interface
	OneWayPeriod time.Duration     // for NewReflector's newOneWay
}

// Match holds what a probe is matched on (RFC 8972, section 3). But for Port, a
// zero field matches anything.
type Match struct {
	Port       uint16
	Reflector  netip.Addr
	Sender     netip.Addr
	SenderPort uint16
	SSID       uint16 // counts only if HasSSID is set
	HasSSID    bool
}

// HiddenFields are those of a Location TLV that come back as zeros.
type HiddenFields struct{ MAC, Source, Destination, Ports bool }

// ReturnPolicy says where a sender may have replies sent. The zero value allows
// only the address that the probe came from.
type ReturnPolicy struct {
	Prefixes   []netip.Prefix // of return addresses and SRv6 segments
	SRv6, MPLS bool
}
