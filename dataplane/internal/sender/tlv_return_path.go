package sender

import (
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Return Path TLV (RFC 9503, section 4) says how the reply is to come back.
// A reflector that does not follow it returns it with the U flag.
func init() {
	register(tlvHandler{
		kind:     stamp.TypeReturnPath,
		wanted:   hasReturnPath,
		appendTo: appendReturnPath,
		measure:  noteRefusedPath,
	})
}

func hasReturnPath(t *spec.Test) bool { return !t.Return.IsZero() }

func appendReturnPath(packet []byte, r *run) ([]byte, error) {
	return r.test.Dialect.AppendReturnPath(packet, &r.test.Return), nil
}

func noteRefusedPath(g *reading, _ *spec.Reply) {
	if hasReturnPath(&g.run.test) && !g.understood.has(stamp.TypeReturnPath) {
		g.faults |= spec.FaultPathRefused
	}
}
