package sender

import (
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Location TLV (RFC 8972, section 4.2) asks how the probe has arrived.
func init() {
	register(tlvHandler{
		kind:     stamp.TypeLocation,
		wanted:   func(t *spec.Test) bool { return t.Location },
		appendTo: appendLocation,
		read:     readLocation,
	})
}

func appendLocation(packet []byte, r *run) ([]byte, error) {
	return r.test.Dialect.AppendLocation(packet, r.test.Reflector.Addr().Is6()), nil
}

func readLocation(g *reading, tlv stamp.TLV) {
	g.findings.Location, g.findings.HasLocation = tlv.Location()
	if !g.findings.HasLocation {
		g.faults |= spec.FaultMalformed
	}
}
