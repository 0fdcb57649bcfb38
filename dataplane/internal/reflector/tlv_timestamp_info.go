package reflector

import (
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Timestamp Information TLV (RFC 8972, section 4.3) tells how T2 and T3 are taken.
func init() { register(stamp.TypeTimestampInfo, tlvHandler{answer: answerTimestampInfo}) }

// timestampInfoSize is where its sub-TLVs begin.
const timestampInfoSize = 4

func answerTimestampInfo(x *exchange, tlv stamp.TLV) stamp.Flags {
	source := x.syncSource()
	info := stamp.TimestampInfo{
		SyncIn:    source,
		SyncOut:   source,
		MethodIn:  stamp.SoftwareLocal,
		MethodOut: stamp.SoftwareLocal,
	}
	if x.packet.Source == socket.Hardware {
		info.MethodIn = stamp.HardwareAssist
	}
	tlv.PutTimestampInfo(info)

	// No sub-TLV is defined.
	sub := x.entry.Dialect.Scan(tlv.Value[timestampInfoSize:])
	for sub.Next() {
		if sub.Truncated {
			sub.SetFlags(stamp.Unrecognized | stamp.Malformed)
			return stamp.Malformed
		}
		sub.SetFlags(stamp.Unrecognized)
	}
	return 0
}

func (x *exchange) syncSource() stamp.SyncSource {
	switch {
	case x.entry.SyncSource != 0:
		return x.entry.SyncSource
	case x.responder.Now.Synchronized:
		return stamp.SyncNTP // the kernel knows that its clock is disciplined, but not by what
	}
	return stamp.SyncFreeRunning
}
