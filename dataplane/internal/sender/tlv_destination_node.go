package sender

import (
	"errors"

	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Destination Node Address TLV (RFC 9503, section 3) names the reflector
// that is meant. Any other returns it with the U flag.
func init() {
	register(tlvHandler{
		kind:     stamp.TypeDestinationNode,
		wanted:   func(t *spec.Test) bool { return t.DestinationNode.IsValid() },
		appendTo: appendDestinationNode,
		reject:   rejectWrongNode,
	})
}

var errWrongNode = errors.New("the reflector is not the destination-node, or does not know that TLV")

func appendDestinationNode(packet []byte, r *run) ([]byte, error) {
	return r.test.Dialect.AppendDestinationNode(packet, r.test.DestinationNode), nil
}

func rejectWrongNode(g *reading) (spec.Rejection, error) {
	if g.unrecognized.has(stamp.TypeDestinationNode) {
		return spec.WrongNode, errWrongNode
	}
	return 0, nil
}
