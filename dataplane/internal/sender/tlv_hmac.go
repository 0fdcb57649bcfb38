package sender

import (
	"github.com/stampd/stampd/dataplane/stamp"
)

// The HMAC TLV (RFC 8972, section 4.8) protects the TLVs before it. It has no
// handler, as it is added after all others and checked before them.

// appendHMAC adds the TLV, which writeBase fills in, if there is any to protect.
func appendHMAC(packet []byte, r *run) []byte {
	t := &r.test
	hasTLVs := len(packet) > t.Mode.Size()
	if t.Keys != nil && hasTLVs && t.Dialect.Has(stamp.TypeHMAC) {
		packet, _ = t.Dialect.AppendFixed(packet, stamp.TypeHMAC)
	}
	return packet
}

// passesHMAC reports whether the TLVs of a reply may be used.
func (g *reading) passesHMAC() bool {
	t := &g.run.test
	if t.Keys == nil {
		return true
	}
	s := g.run.shard
	protection := t.Dialect.Protection(g.packet.Data, t.Mode)
	return protection.Exempt || s.Signers.VerifyTLVs(t.Keys, s.Now.UTC(), &protection) != nil
}
