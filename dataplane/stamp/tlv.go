package stamp

import (
	"bytes"
	"slices"
)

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

// Flags are the STAMP TLV Flags (RFC 8972, section 4).
type Flags uint8

// The flags U, M and I.
const (
	Unrecognized Flags = 0x80 >> iota
	Malformed
	IntegrityFailed
)

// HeaderSize is the length of a TLV without its value.
const HeaderSize = 4

// TLV is a view of one TLV in a packet. Writing to it changes the packet.
type TLV struct {
	Type  Type
	Flags Flags
	Value []byte
	// Truncated says that the packet ends before the TLV does.
	Truncated bool

	dialect Dialect
	header  []byte
}

// SetFlags overwrites the flags, if the dialect has any.
func (t *TLV) SetFlags(f Flags) {
	if t.Flags = f; !dialects[t.dialect].wideType {
		t.header[0] = byte(f)
	}
}

var fixedLengths = [...]int{
	TypeClassOfService: 4, TypeDirectMeasurement: 12, TypeAccessReport: 4, TypeFollowUp: 16, TypeHMAC: hmacSize, TypeMicroSession: 4,
}

// WellFormed reports whether the TLV is whole, and has a length that its type
// allows. Sub-TLVs are checked by the methods that read them.
func (t *TLV) WellFormed() bool {
	switch n := len(t.Value); {
	case t.Truncated:
		return false
	case t.Type >= 252 && t.Type <= 254: // private use starts with an enterprise number
		return n >= 4
	case !t.dialect.Has(t.Type) || t.Type == TypeExtraPadding:
		return true
	case t.Type == TypeDestinationNode:
		return n == 4 || n == 16
	case t.Type == TypeTimestampInfo && !dialects[t.dialect].hasSubTLVs:
		return n == 4
	case fixedLengths[t.Type] == 0:
		return n >= 4
	default:
		return n == fixedLengths[t.Type]
	}
}

// Scanner steps through TLVs.
type Scanner struct {
	TLV // the current one

	all          []byte
	offset, next int
	used         int // what follows is all zeros, and so no TLV
}

// Scan returns a scanner for what follows the base packet, or for sub-TLVs.
func (d Dialect) Scan(tlvs []byte) Scanner {
	s := Scanner{TLV: TLV{dialect: d}, all: tlvs, used: -1}
	if d == NoTLVs {
		s.all = nil
	}
	return s
}

// Next moves to the next TLV, and reports whether there is one.
func (s *Scanner) Next() bool {
	rest := s.all[s.next:]
	if s.used < 0 && (len(rest) < HeaderSize || rest[1] == 0) {
		s.used = s.next + len(bytes.TrimRight(rest, "\x00"))
	}
	if s.used >= 0 && s.next >= s.used {
		return false
	}
	s.offset, s.next, s.TLV = s.next, len(s.all), TLV{dialect: s.dialect, header: rest, Truncated: true}
	if !dialects[s.dialect].wideType {
		s.Flags = Flags(rest[0])
	}
	if len(rest) < HeaderSize {
		return true
	}
	if s.Type, s.Value = Type(rest[1]), rest[HeaderSize:]; dialects[s.dialect].wideType {
		s.Type = Type(be.Uint16(rest))
	}
	if length := int(be.Uint16(rest[2:])); length <= len(s.Value) {
		s.Value, s.Truncated, s.next = s.Value[:length:length], false, s.offset+HeaderSize+length
	}
	return true
}

// Append appends a Session-Sender's TLV with a value of zeros, and returns a
// view of it, which is valid until the packet grows beyond its capacity.
func (d Dialect) Append(packet []byte, t Type, length int) ([]byte, TLV) {
	at := len(packet)
	packet = slices.Grow(packet, HeaderSize+length)[:at+HeaderSize+length]
	tlv := TLV{Type: t, Value: packet[at+HeaderSize:], dialect: d, header: packet[at:]}
	be.PutUint16(tlv.header, uint16(t))
	be.PutUint16(tlv.header[2:], uint16(length))
	tlv.SetFlags(dialects[d].sentFlags)
	clear(tlv.Value)
	return packet, tlv
}

// AppendFixed is Append for a type whose length is fixed, or has a usual value.
func (d Dialect) AppendFixed(packet []byte, t Type) ([]byte, TLV) {
	return d.Append(packet, t, max(fixedLengths[t], 4))
}
