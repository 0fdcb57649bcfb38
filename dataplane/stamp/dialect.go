package stamp

// Dialect names the extensions that a peer speaks. Which TLVs a dialect has is in
// typeRows, and all else that differs is in this file.
type Dialect uint8

// The dialects. The two drafts of RFC 8972 are spoken with its type numbers.
const (
	RFC8972 Dialect = iota
	Draft07         // draft-ietf-ippm-stamp-option-tlv-07
	Draft03         // draft-mirsky-ippm-stamp-option-tlv-03
	NoTLVs          // plain RFC 8762, or TWAMP Light
)

// A dialectSet has a bit for each Dialect.
type dialectSet uint8

const (
	inRFC     dialectSet = 1 << RFC8972
	inDraft07 dialectSet = 1 << Draft07
	inDraft03 dialectSet = 1 << Draft03
	inDrafts             = inDraft07 | inDraft03
)

func (s dialectSet) has(d Dialect) bool { return s&(1<<d) != 0 }

var dialects = [...]struct {
	sentFlags     Flags // what a Session-Sender sets in each TLV
	wideType      bool  // the type of a TLV has 16 bits, and there are no flags
	fixedPortSize int   // unless 0, Location has no sub-TLVs but a fixed layout, with ports of this size
	hmacCoversSeq bool  // the HMAC TLV covers the Sequence Number too
	hmacMarksAll  bool  // a wrong HMAC TLV gives every TLV the I flag, and not only itself
	hasRP         bool  // Class of Service has the field RP
	zeroKeepsDSCP bool  // a DSCP1 of 0 leaves the reply's DSCP alone
}{
	RFC8972: {sentFlags: Unrecognized, hmacCoversSeq: true, hmacMarksAll: true, hasRP: true},
	Draft07: {fixedPortSize: 2},
	Draft03: {wideType: true, fixedPortSize: 1, zeroKeepsDSCP: true},
	NoTLVs:  {},
}

// HasSSID reports whether packets carry a Session Identifier.
func (d Dialect) HasSSID() bool { return d == RFC8972 || d == Draft07 }

// ShowsEcho reports whether a TLV that a peer has merely copied comes back
// with the U flag.
func (d Dialect) ShowsEcho() bool { return dialects[d].sentFlags&Unrecognized != 0 }

// RequestsDSCP reports whether a Class of Service TLV asks for its DSCP1.
func (d Dialect) RequestsDSCP(c ClassOfService) bool {
	return c.DSCP1 != 0 || !dialects[d].zeroKeepsDSCP
}

// ReportedPort returns a port as a Location TLV has it: one draft has room for
// only the low octet.
func (d Dialect) ReportedPort(port uint16) uint16 {
	if dialects[d].fixedPortSize == 1 {
		return port & 0xff
	}
	return port
}
