package sender

import (
	"time"

	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Follow-Up Telemetry TLV (RFC 8972, section 4.7) brings a better T3 for the
// reflector's previous reply.
func init() {
	register(tlvHandler{
		kind:     stamp.TypeFollowUp,
		wanted:   func(t *spec.Test) bool { return t.FollowUp },
		appendTo: appendBlank(stamp.TypeFollowUp),
		read:     func(g *reading, tlv stamp.TLV) { g.followUp = tlv.FollowUp() },
		measure:  measureCorrection,
	})
}

// A lastReply is what a follow-up is held against.
type lastReply struct {
	seq       uint32 // the reflector's
	t3        int64
	roundTrip time.Duration // 0 if it gave no delay
}

func measureCorrection(g *reading, m *spec.Reply) {
	r := g.run
	last := &r.flow.lastReply
	if !g.understood.has(stamp.TypeFollowUp) || g.followUp.Seq != last.seq || last.roundTrip <= 0 {
		return
	}
	betterT3, ok := r.shard.Now.Decode(r.test.Timescale, m.Format, g.followUp.Timestamp)
	m.Correction = time.Duration(betterT3 - last.t3)
	m.HasCorrection = ok && m.Correction.Abs() <= last.roundTrip
}
