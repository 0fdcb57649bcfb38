package sender

import (
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Timestamp Information TLV (RFC 8972, section 4.3) asks how the reflector
// takes T2 and T3.
func init() {
	register(tlvHandler{
		kind:     stamp.TypeTimestampInfo,
		wanted:   func(t *spec.Test) bool { return t.TimestampInfo },
		appendTo: appendBlank(stamp.TypeTimestampInfo),
		read:     readTimestampInfo,
	})
}

func readTimestampInfo(g *reading, tlv stamp.TLV) {
	g.findings.TimestampInfo = tlv.TimestampInfo()
	g.findings.HasTimestampInfo = true
}

// isMereEcho reports whether the reflector has copied the TLVs unread, in a
// dialect that has no flag to show that. No source or method has the value 0, so
// this TLV gives it away. Its DSCP2 of 0 is then no sign of re-marking either.
func isMereEcho(g *reading) bool {
	isBlank := g.findings.TimestampInfo == stamp.TimestampInfo{}
	return g.findings.HasTimestampInfo && isBlank && !g.run.test.Dialect.ShowsEcho()
}
