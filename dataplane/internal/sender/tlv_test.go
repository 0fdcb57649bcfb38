package sender

import (
	"testing"

	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

func TestEachTLVOfTheCodecHasAHandler(t *testing.T) {
	for kind := range stamp.Type(256) {
		needsHandler := stamp.RFC8972.Has(kind) && kind != stamp.TypeExtraPadding && kind != stamp.TypeHMAC
		if hasHandler := handlerOf(kind) != nil; hasHandler != needsHandler {
			t.Errorf("type %d has a handler: %v", kind, hasHandler)
		}
	}
}

// The test's probes carry one TLV, of each type in turn.
func TestAnyTypeIsMissingOnlyIfItDoesNotComeBack(t *testing.T) {
	for kind := stamp.Type(12); kind < 256; kind++ {
		r := &run{shard: new(shard), tlvs: []*tlvHandler{{kind: kind}}}
		for returned, want := range map[stamp.Type]spec.Faults{kind: 0, kind ^ 64 | 16: spec.FaultMissing} {
			reply := append(make([]byte, 44), 0, byte(returned), 0, 4, 1, 2, 3, 4)
			if got := r.readTLVs(&socket.Packet{Data: reply}).faults; got != want {
				t.Errorf("type %d was sent, and %d has come back: got the faults %b, want %b", kind, returned, got, want)
			}
		}
	}
}

func TestWideTypeIsNotTakenForItsLowOctet(t *testing.T) {
	r := &run{shard: new(shard), test: spec.Test{Dialect: stamp.Draft03, Extensions: spec.Extensions{ClassOfService: true}}}
	r.tlvs = tlvsOf(&r.test)
	reply := append(make([]byte, 44), 1, byte(stamp.TypeClassOfService), 0, 4, 1, 2, 3, 4)
	if g := r.readTLVs(&socket.Packet{Data: reply}); g.faults != spec.FaultMissing || g.findings.HasClassOfService {
		t.Errorf("got the faults %b and %+v", g.faults, g.findings)
	}
}
