package reflector

import (
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Direct Measurement TLV (RFC 8972, section 4.5) gets the counts of
// in-profile packets: those of the flow, or all of an interface. They include
// this probe and its reply.
func init() { register(stamp.TypeDirectMeasurement, tlvHandler{answer: answerDirectMeasurement}) }

func answerDirectMeasurement(x *exchange, tlv stamp.TLV) stamp.Flags {
	m := tlv.DirectMeasurement()
	f := x.flow
	switch name := x.entry.CountedInterface; {
	case name != "":
		received, sent, err := x.responder.Host.PacketCounts(name)
		if err != nil {
			x.complain(err)
			return stamp.Unrecognized
		}
		m.ReflectorRx = received
		m.ReflectorTx = sent + 1
	case f.IsTracked():
		m.ReflectorRx = uint32(f.Received)
		m.ReflectorTx = f.SeqsTaken() - uint32(f.SendErrors)
	default:
		return stamp.Unrecognized
	}
	tlv.PutDirectMeasurement(m)
	return 0
}
