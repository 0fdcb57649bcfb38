package stamp

import "slices"

// Type is the type of a TLV.
type Type uint16

// The TLVs of RFC 8972, RFC 9503 and RFC 9534.
const (
	TypeExtraPadding Type = iota + 1
	TypeLocation
	TypeTimestampInfo
	TypeClassOfService
	TypeDirectMeasurement
	TypeAccessReport
	TypeFollowUp
	TypeHMAC
	TypeDestinationNode
	TypeReturnPath
	TypeMicroSession
)

// A typeRow is all that the codec knows about one type of TLV.
type typeRow struct {
	dialects dialectSet // those that define the type

	// The lengths that the value may have. With none of the three, any is allowed.
	minLength    int
	lengths      []int // if there are any, no other is allowed
	draftLengths []int // if there are any, they replace lengths in the drafts

	usualLength int        // what AppendFixed gives the value
	zeroedIn    dialectSet // those whose reflectors clear a value of a wrong length
}

// typeRows has a row for each type of one octet. That of an unknown type is zero.
// To add a TLV, give it a constant and a row.
var typeRows = [256]typeRow{
	TypeExtraPadding: { // RFC 8972, section 4.1
		dialects:    inRFC | inDrafts,
		usualLength: 4,
	},
	TypeLocation: { // RFC 8972, section 4.2; the methods in location.go check the rest
		dialects:    inRFC | inDrafts,
		minLength:   locationPortsSize,
		usualLength: locationPortsSize,
		zeroedIn:    inDrafts,
	},
	TypeTimestampInfo: { // RFC 8972, section 4.3; only the RFC lets sub-TLVs follow
		dialects:     inRFC | inDrafts,
		minLength:    4,
		draftLengths: []int{4},
		usualLength:  4,
		zeroedIn:     inDrafts,
	},
	TypeClassOfService: { // RFC 8972, section 4.4
		dialects:    inRFC | inDrafts,
		lengths:     []int{4},
		usualLength: 4,
	},
	TypeDirectMeasurement: { // RFC 8972, section 4.5
		dialects:    inRFC | inDrafts,
		lengths:     []int{12},
		usualLength: 12,
	},
	TypeAccessReport: { // RFC 8972, section 4.6
		dialects:    inRFC | inDraft07,
		lengths:     []int{4},
		usualLength: 4,
	},
	TypeFollowUp: { // RFC 8972, section 4.7
		dialects:    inRFC | inDraft07,
		lengths:     []int{16},
		usualLength: 16,
		zeroedIn:    inRFC | inDraft07,
	},
	TypeHMAC: { // RFC 8972, section 4.8
		dialects:    inRFC | inDraft07,
		lengths:     []int{hmacSize},
		usualLength: hmacSize,
	},
	TypeDestinationNode: { // RFC 9503, section 3
		dialects:    inRFC,
		lengths:     []int{ipv4Size, ipv6Size},
		usualLength: ipv4Size,
	},
	TypeReturnPath: { // RFC 9503, section 4; it has at least one sub-TLV
		dialects:    inRFC,
		minLength:   HeaderSize,
		usualLength: HeaderSize,
	},
	TypeMicroSession: { // RFC 9534
		dialects:    inRFC,
		lengths:     []int{4},
		usualLength: 4,
	},
}

// row returns the row of a type. The types beyond the table, which only Draft03
// can carry, share that of the reserved type 0.
func (t Type) row() *typeRow {
	if int(t) >= len(typeRows) {
		return &typeRows[0]
	}
	return &typeRows[t]
}

// allows reports whether a value may have a length in a dialect that defines the type.
func (r *typeRow) allows(d Dialect, length int) bool {
	lengths := r.lengths
	if r.draftLengths != nil && inDrafts.has(d) {
		lengths = r.draftLengths
	}
	if lengths != nil {
		return slices.Contains(lengths, length)
	}
	return length >= r.minLength
}

// A TLV or sub-TLV for private use begins with an enterprise number (RFC 8972,
// sections 4, 5.1 and 5.3).
const (
	firstPrivateType     Type = 252
	lastPrivateType      Type = 254
	enterpriseNumberSize      = 4
)

// allowsUnknown reports whether a TLV or sub-TLV of an unknown type may have a length.
func allowsUnknown(t Type, length int) bool {
	isPrivate := t >= firstPrivateType && t <= lastPrivateType
	return !isPrivate || length >= enterpriseNumberSize
}

// Has reports whether the dialect defines a TLV.
func (d Dialect) Has(t Type) bool { return t.row().dialects.has(d) }

// ZeroesInvalid reports whether a reflector clears the value of a TLV whose
// length is wrong for its type, rather than copy it.
func (d Dialect) ZeroesInvalid(t Type) bool { return t.row().zeroedIn.has(d) }
