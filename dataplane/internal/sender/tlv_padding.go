package sender

import (
	"crypto/rand"
	"sync"

	"github.com/stampd/stampd/dataplane/stamp"
)

// The Extra Padding TLV (RFC 8972, section 4.1) brings a probe to its size. It
// has no handler, as it comes last and is not read.

// randomOctets is twice as long as any padding, so that each probe can take its
// own from another place.
var randomOctets = sync.OnceValue(func() []byte {
	b := make([]byte, 1<<17)
	rand.Read(b)
	return b
})

// randomStride is odd, so that all 65,536 places come up before one repeats.
const randomStride = 40503

func appendPadding(packet []byte, r *run) []byte {
	t := &r.test
	fillFrom := len(packet)
	missing := int(t.Size) - len(packet)
	switch {
	case missing > 0 && t.Dialect == stamp.NoTLVs: // plain octets, as in TWAMP Light
		packet = packet[:t.Size]
		clear(packet[fillFrom:])
	case missing >= stamp.HeaderSize:
		packet, _ = t.Dialect.Append(packet, stamp.TypeExtraPadding, missing-stamp.HeaderSize)
		fillFrom += stamp.HeaderSize
	}
	if t.RandomPadding {
		place := uint16(r.flow.ledger.next * randomStride)
		copy(packet[fillFrom:], randomOctets()[place:])
	}
	return packet
}
