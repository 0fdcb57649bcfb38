package stamp

// Dialect names the extensions that a peer speaks. All that differs between
// dialects is in this file.
type Dialect uint8

// The dialects. The two drafts of RFC 8972 are spoken with its type numbers.
const (
	RFC8972 Dialect = iota
	Draft07         // draft-ietf-ippm-stamp-option-tlv-07
	Draft03         // draft-mirsky-ippm-stamp-option-tlv-03
	NoTLVs          // plain RFC 8762, or TWAMP Light
)

var dialects = [...]struct {
	lastType     Type
	sentFlags    Flags // by a Session-Sender
	wideType     bool  // the type has 16 bits, and there are no flags
	fixedPortLen int   // Location has a fixed layout, with ports of this length
	hmacSeq      bool  // the HMAC TLV covers the Sequence Number, and its failure marks every TLV
	hasSubTLVs   bool
	hasRP        bool
	zeroKeeps    bool // a DSCP1 of 0 leaves the reply's DSCP alone
}{
	RFC8972: {lastType: TypeMicroSession, sentFlags: Unrecognized, hmacSeq: true, hasSubTLVs: true, hasRP: true},
	Draft07: {lastType: TypeHMAC, fixedPortLen: 2},
	Draft03: {lastType: TypeDirectMeasurement, wideType: true, fixedPortLen: 1, zeroKeeps: true},
	NoTLVs:  {},
}

// HasSSID reports whether packets carry a Session Identifier.
func (d Dialect) HasSSID() bool { return d == RFC8972 || d == Draft07 }

// Has reports whether the dialect defines a TLV.
func (d Dialect) Has(t Type) bool { return t != 0 && t <= dialects[d].lastType }

// ShowsEcho reports whether a TLV that a peer has merely copied comes back
// with the U flag.
func (d Dialect) ShowsEcho() bool { return dialects[d].sentFlags&Unrecognized != 0 }

// ZeroesInvalid reports whether a reflector clears the value of a TLV whose
// length is wrong for its type, rather than copy it.
func (d Dialect) ZeroesInvalid(t Type) bool {
	return d.Has(t) && (t == TypeFollowUp || !dialects[d].hasSubTLVs && (t == TypeLocation || t == TypeTimestampInfo))
}

// RequestsDSCP reports whether a Class of Service TLV asks for its DSCP1.
func (d Dialect) RequestsDSCP(c ClassOfService) bool { return c.DSCP1 != 0 || !dialects[d].zeroKeeps }

// ReportedPort returns a port as a Location TLV has it: one draft has room for
// only the low octet.
func (d Dialect) ReportedPort(port uint16) uint16 {
	if dialects[d].fixedPortLen == 1 {
		return port & 0xff
	}
	return port
}
