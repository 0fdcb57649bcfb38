package sender

import (
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/internal/worker"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Class of Service TLV (RFC 8972, section 4.4) asks for a DSCP on the reply,
// and for the one with which the probe has arrived.
func init() {
	register(tlvHandler{
		kind:     stamp.TypeClassOfService,
		wanted:   func(t *spec.Test) bool { return t.ClassOfService },
		appendTo: appendClassOfService,
		read:     readClassOfService,
	})
}

func appendClassOfService(packet []byte, r *run) ([]byte, error) {
	packet, tlv := r.test.Dialect.AppendFixed(packet, stamp.TypeClassOfService)
	tlv.PutClassOfService(stamp.ClassOfService{DSCP1: r.test.ReplyDSCP})
	return packet, nil
}

func readClassOfService(g *reading, tlv stamp.TLV) {
	g.findings.ClassOfService = tlv.ClassOfService()
	g.findings.HasClassOfService = true
	g.findings.ReplyDSCP = worker.DSCP(g.packet.TOS)
	g.findings.ReplyECN = worker.ECN(g.packet.TOS)
}
