package stamp

import "slices"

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

// The offsets in the header of a TLV (RFC 8972, section 4). A wide type takes
// the place of the flags too.
const (
	flagsAt  = 0
	typeAt   = 1
	lengthAt = 2
)

// unknownLength is what AppendFixed gives a type that has no row.
const unknownLength = 4

// TLV is a view of one TLV in a packet. Writing to it changes the packet.
type TLV struct {
	Type  Type
	Flags Flags
	Value []byte
	// Truncated says that the packet ends before the TLV does.
	Truncated bool

	dialect Dialect
	header  []byte // the packet, from the start of the TLV on
}

// SetFlags overwrites the flags, if the dialect has any.
func (t *TLV) SetFlags(f Flags) {
	t.Flags = f
	if !dialects[t.dialect].wideType {
		t.header[flagsAt] = byte(f)
	}
}

// WellFormed reports whether the TLV is whole, and has a length that its type
// allows. Sub-TLVs are checked by the methods that read them.
func (t *TLV) WellFormed() bool {
	if t.Truncated {
		return false
	}
	row := t.Type.row()
	if !row.dialects.has(t.dialect) {
		return allowsUnknown(t.Type, len(t.Value))
	}
	return row.allows(t.dialect, len(t.Value))
}

// Append appends a Session-Sender's TLV with a value of zeros, and returns a
// view of it, which is valid until the packet grows beyond its capacity.
func (d Dialect) Append(packet []byte, t Type, length int) ([]byte, TLV) {
	at := len(packet)
	size := HeaderSize + length
	packet = slices.Grow(packet, size)
	packet = packet[:at+size]
	tlv := TLV{Type: t, Value: packet[at+HeaderSize:], dialect: d, header: packet[at:]}
	be.PutUint16(tlv.header, uint16(t)) // as a wide type; flags then replace its first octet
	be.PutUint16(tlv.header[lengthAt:], uint16(length))
	tlv.SetFlags(dialects[d].sentFlags)
	clear(tlv.Value)
	return packet, tlv
}

// AppendFixed is Append for a type whose length is fixed, or has a usual value.
// An unknown type gets 4 octets.
func (d Dialect) AppendFixed(packet []byte, t Type) ([]byte, TLV) {
	length := unknownLength
	if row := t.row(); row.dialects != 0 {
		length = row.usualLength
	}
	return d.Append(packet, t, length)
}
