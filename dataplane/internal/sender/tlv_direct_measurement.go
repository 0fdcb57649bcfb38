package sender

import (
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Direct Measurement TLV (RFC 8972, section 4.5) gathers both ends' counts
// of in-profile packets. Those are the test's own, or all of an interface.
func init() {
	register(tlvHandler{
		kind:     stamp.TypeDirectMeasurement,
		wanted:   func(t *spec.Test) bool { return t.DirectMeasurement },
		appendTo: appendDirectMeasurement,
		read:     func(g *reading, tlv stamp.TLV) { g.direct = tlv.DirectMeasurement() },
		measure:  measureDirect,
	})
}

// inProfileCounts returns how many in-profile packets this end has received and sent.
func (r *run) inProfileCounts() (received, sent uint32, err error) {
	if name := r.test.CountedInterface; name != "" {
		return r.shard.Host.PacketCounts(name)
	}
	return r.flow.replies, uint32(r.flow.ledger.next), nil
}

func appendDirectMeasurement(packet []byte, r *run) ([]byte, error) {
	_, sent, err := r.inProfileCounts()
	if err != nil {
		return nil, err
	}
	packet, tlv := r.test.Dialect.AppendFixed(packet, stamp.TypeDirectMeasurement)
	tlv.PutDirectMeasurement(stamp.DirectMeasurement{SenderTx: sent + 1}) // this probe counts too
	return packet, nil
}

func measureDirect(g *reading, m *spec.Reply) {
	// A peer of a dialect without the U flag returns the zeros that it was sent.
	if g.direct.ReflectorRx == 0 && g.direct.ReflectorTx == 0 {
		return
	}
	received, _, err := g.run.inProfileCounts()
	m.Direct = spec.DirectCounts{DirectMeasurement: g.direct, SenderRx: received}
	m.HasDirect = err == nil
}
