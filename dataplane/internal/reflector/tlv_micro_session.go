package reflector

import (
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/internal/worker"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Micro-session ID TLV (RFC 9534) ties a flow to one member of a bundle. A
// probe for another member is dropped. The reply has this end's ID for the link,
// and leaves by it.
func init() {
	register(stamp.TypeMicroSession, tlvHandler{needsFrame: true, inspect: inspectMicroSession, answer: answerMicroSession})
}

func inspectMicroSession(x *exchange, tlv stamp.TLV) verdict {
	if len(x.entry.Members) == 0 {
		return proceed
	}
	x.key.Member = x.responder.members[memberKey{entry: x.entry, ifIndex: x.packet.Frame.IfIndex}]
	if wanted := tlv.MicroSession().Reflector; wanted != 0 && wanted != x.key.Member {
		return x.discard(spec.DiscardWrongMemberLink)
	}
	return proceed
}

func answerMicroSession(x *exchange, tlv stamp.TLV) stamp.Flags {
	if x.key.Member == 0 {
		return stamp.Unrecognized
	}
	ids := tlv.MicroSession()
	ids.Reflector = x.key.Member
	tlv.PutMicroSession(ids)
	x.path = socket.Path{Frame: x.packet.Frame}
	return 0
}

type memberKey struct {
	entry   *spec.Entry
	ifIndex int32
}

// findMembers returns the IDs of the member links that the host has.
func findMembers(entries []*spec.Entry, h worker.Host) map[memberKey]uint16 {
	members := map[memberKey]uint16{}
	for _, e := range entries {
		for name, id := range e.Members {
			if index, err := h.InterfaceIndex(name); err == nil {
				members[memberKey{entry: e, ifIndex: index}] = id
			}
		}
	}
	return members
}
