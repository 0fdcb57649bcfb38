package spec

import (
	"net/netip"
	"time"

	"github.com/stampd/stampd/dataplane/stamp"
)

// Flow is the state that a Reflector keeps for one combination of addresses,
// ports and SSID.
type Flow struct {
	Index             uint32
	Entry             *Entry
	Sender, Reflector netip.AddrPort
	SSID              uint16

	Received, Sent uint64
	FastReplies    uint64 // of those Sent
	SendErrors     uint64
	ReceiveErrors  uint64
	LastReceived   uint32 // the sender's Sequence Number
	LastSent       uint32 // the reflector's
	LastSeen       time.Time

	Access     stamp.AccessReport // the last, if it is valid
	AccessTime time.Time
	Member     uint16      // the ID of its link, or 0
	OneWay     OneWayMeter // nil unless it has asked for no reply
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
