package dataplane

import (
	"cmp"
	"math/bits"
	"net/netip"
	"slices"
	"time"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/stamp"
)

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

// OneWayMeter measures a flow whose probes get no reply. Add is called on the
// packet path, and must be quick.
type OneWayMeter interface {
	Add(OneWaySample)
}

// OneWaySample is what such a probe tells.
type OneWaySample struct {
	Seq          uint32
	Sent         int64         // T1, in UTC
	Delay        time.Duration // if Valid
	Valid        bool
	Synchronized bool // both clocks claim to be
}

// HiddenFields are those of a Location TLV that come back as zeros.
type HiddenFields struct{ MAC, Source, Destination, Ports bool }

// Match holds what a probe is matched on. But for Port, a zero field matches
// anything.
type Match struct {
	Port       uint16
	Reflector  netip.Addr
	Sender     netip.Addr
	SenderPort uint16
	SSID       uint16 // counts only if HasSSID is set
	HasSSID    bool
}

func (e *Entry) allows(sender netip.Addr) bool {
	return len(e.Allowed) == 0 || covers(e.Allowed, sender)
}

func covers(prefixes []netip.Prefix, addr netip.Addr) bool {
	return slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// A mask says which fields an entry sets. Among entries that set as many, a
// higher bit wins. The fast path has the same bits.
type mask uint8

const (
	byZone mask = 1 << iota
	byReflector
	bySenderPort
	bySender
	bySSID
)

// A tuple identifies a flow, or, with some fields zeroed, an entry.
type tuple struct {
	sender, reflector [16]byte
	zone              int32  // the interface, for link-local addresses
	member            uint16 // the ID of the link, if the entry has micro-sessions
	senderPort, port  uint16
	ssid              uint16
	mask              mask
	mode              stamp.Mode
}

func tupleOf(p *socket.Packet, port uint16) tuple {
	t := tuple{sender: p.Peer.Addr().As16(), reflector: p.Local.As16(), senderPort: p.Peer.Port(), port: port}
	if isLinkLocal(p.Peer.Addr()) || isLinkLocal(p.Local) {
		t.zone = p.IfIndex
	}
	return t
}

func isLinkLocal(addr netip.Addr) bool { return addr.Is6() && addr.IsLinkLocalUnicast() }

func (t *tuple) masked(m mask) tuple {
	k := tuple{port: t.port, mask: m}
	if m&byZone != 0 {
		k.zone = t.zone
	}
	if m&byReflector != 0 {
		k.reflector = t.reflector
	}
	if m&bySenderPort != 0 {
		k.senderPort = t.senderPort
	}
	if m&bySender != 0 {
		k.sender = t.sender
	}
	return k
}

// A matcher finds the most specific entry for a probe, with one lookup for
// each combination of fields that is in use.
type matcher struct {
	masks   []mask // most specific first
	entries map[tuple]*Entry
}

func newMatcher(entries []*Entry) *matcher {
	m := &matcher{entries: make(map[tuple]*Entry, len(entries))}
	for _, e := range entries {
		k, ok := e.key()
		if !ok {
			continue
		}
		m.entries[k] = e
		if !slices.Contains(m.masks, k.mask) {
			m.masks = append(m.masks, k.mask)
		}
	}
	slices.SortFunc(m.masks, func(a, b mask) int {
		return cmp.Or(bits.OnesCount8(uint8(b&^byZone))-bits.OnesCount8(uint8(a&^byZone)), cmp.Compare(b, a))
	})
	return m
}

func (m *Match) zone() string { return cmp.Or(m.Reflector.Zone(), m.Sender.Zone()) }

// key returns the entry's place in a matcher. It has none while the interface
// of its zone is missing.
func (e *Entry) key() (k tuple, ok bool) {
	m := &e.Match
	k.port = m.Port
	if m.Reflector.IsValid() {
		k.mask, k.reflector = k.mask|byReflector, m.Reflector.As16()
	}
	if m.Sender.IsValid() {
		k.mask, k.sender = k.mask|bySender, m.Sender.As16()
	}
	if m.SenderPort != 0 {
		k.mask, k.senderPort = k.mask|bySenderPort, m.SenderPort
	}
	if m.HasSSID {
		k.mask, k.ssid, k.mode = k.mask|bySSID, m.SSID, e.Mode
	}
	if m.zone() != "" {
		index, err := host.InterfaceIndex(m.zone())
		if err != nil {
			return k, false
		}
		k.mask, k.zone = k.mask|byZone, index
	}
	return k, true
}

// find returns the entry for a probe that has the given SSID if it is read in
// each of the two modes.
func (m *matcher) find(t *tuple, ssids [2]uint16) *Entry {
	for _, mask := range m.masks {
		k := t.masked(mask)
		if mask&bySSID == 0 {
			if e := m.entries[k]; e != nil {
				return e
			}
			continue
		}
		// Each mode has MBZ where the other has its SSID.
		first := stamp.Unauthenticated
		if ssids[first] == 0 && ssids[stamp.Authenticated] != 0 {
			first = stamp.Authenticated
		}
		for _, mode := range []stamp.Mode{first, first ^ 1} {
			k.ssid, k.mode = ssids[mode], mode
			if e := m.entries[k]; e != nil && (k.ssid != 0 || mode == first || mode == stamp.Unauthenticated) {
				return e
			}
		}
	}
	return nil
}
