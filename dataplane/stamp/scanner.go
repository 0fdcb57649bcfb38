package stamp

import "bytes"

// Scanner steps through TLVs.
type Scanner struct {
	TLV // the current one

	all     []byte
	offset  int // of the current TLV in all
	next    int // the offset of the TLV after the current one
	zerosAt int // from here on, all is zeros and so no TLV; or else notSought
}

// notSought is the zerosAt of a Scanner that has had no reason to look for zeros.
const notSought = -1

// Scan returns a scanner for what follows the base packet, or for sub-TLVs.
func (d Dialect) Scan(tlvs []byte) Scanner {
	s := Scanner{TLV: TLV{dialect: d}, all: tlvs, zerosAt: notSought}
	if d == NoTLVs {
		s.all = nil
	}
	return s
}

// Next moves to the next TLV, and reports whether there is one.
func (s *Scanner) Next() bool {
	rest := s.all[s.next:]
	// Looking for the zeros at the end takes time. So it is done only once, and
	// only when what comes next may be those zeros.
	if s.zerosAt == notSought && (len(rest) < HeaderSize || rest[typeAt] == 0) {
		s.zerosAt = s.next + len(bytes.TrimRight(rest, "\x00"))
	}
	if s.zerosAt != notSought && s.next >= s.zerosAt {
		return false
	}

	// Until it proves to be whole, the TLV is truncated and takes all the rest.
	s.TLV = TLV{dialect: s.dialect, header: rest, Truncated: true}
	s.offset = s.next
	s.next = len(s.all)
	wideType := dialects[s.dialect].wideType
	if !wideType {
		s.Flags = Flags(rest[flagsAt])
	}
	if len(rest) < HeaderSize {
		return true
	}
	s.Type = Type(rest[typeAt])
	if wideType {
		s.Type = Type(be.Uint16(rest))
	}
	s.Value = rest[HeaderSize:]
	length := int(be.Uint16(rest[lengthAt:]))
	if length <= len(s.Value) {
		s.Value = s.Value[:length:length]
		s.Truncated = false
		s.next = s.offset + HeaderSize + length
	}
	return true
}
