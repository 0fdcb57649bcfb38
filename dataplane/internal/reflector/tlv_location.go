package reflector

import (
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Location TLV (RFC 8972, section 4.2) tells how the probe has arrived. What
// the entry hides comes back as zeros (section 4.2.2).
func init() { register(stamp.TypeLocation, tlvHandler{needsFrame: true, answer: answerLocation}) }

func answerLocation(x *exchange, tlv stamp.TLV) stamp.Flags {
	p := x.packet
	hidden := x.entry.Hidden
	var l stamp.Location
	if !hidden.Ports {
		l.DestinationPort = x.key.Port
		l.SourcePort = p.Peer.Port()
	}
	if !hidden.Destination {
		l.Destination = p.Local
	}
	if !hidden.Source {
		l.Source = p.Peer.Addr()
	}
	if !hidden.MAC {
		l.MAC = stamp.LinkAddress{Octets: p.Frame.MAC, Len: p.Frame.MACLen}
	}
	if !tlv.PutLocation(l, p.Local.Is6()) {
		return stamp.Malformed
	}
	return 0
}
