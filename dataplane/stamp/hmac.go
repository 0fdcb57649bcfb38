package stamp

import (
	"crypto/hmac"
	"crypto/sha256"
	"hash"
)

const (
	hmacSize = 16 // HMAC-SHA-256, truncated
	hmacAt   = 96 // in an authenticated base packet, and so the length that it covers
)

// Signer makes and checks HMACs with one key. It belongs to one goroutine.
type Signer struct {
	mac hash.Hash
	sum [sha256.Size]byte
}

// NewSigner returns a Signer for a key.
func NewSigner(key []byte) *Signer { return &Signer{mac: hmac.New(sha256.New, key)} }

func (s *Signer) digest(first, second []byte) []byte {
	s.mac.Reset()
	s.mac.Write(first)
	s.mac.Write(second)
	return s.mac.Sum(s.sum[:0])[:hmacSize]
}

// Sign writes the HMAC of an authenticated base packet (RFC 8762, section 4.4).
func (s *Signer) Sign(packet []byte) { copy(packet[hmacAt:], s.digest(packet[:hmacAt], nil)) }

// Verify checks the HMAC of an authenticated base packet, in constant time.
func (s *Signer) Verify(packet []byte) bool {
	return len(packet) >= hmacAt+hmacSize && hmac.Equal(packet[hmacAt:][:hmacSize], s.digest(packet[:hmacAt], nil))
}

// Protection says whether and where the TLVs of a packet have an HMAC TLV
// (RFC 8972, section 4.8).
type Protection struct {
	Present bool
	// Exempt says that there is no TLV, or only one of Extra Padding.
	Exempt bool

	valid        bool // it is whole, and only Extra Padding follows it
	seq, covered []byte
	tlv          TLV
}

// Protection looks for the HMAC TLV of a packet, which must have all of its
// base packet.
func (d Dialect) Protection(packet []byte, m Mode) Protection {
	p, tlvs := Protection{Exempt: true}, packet[m.Size():]
	if dialects[d].hmacSeq {
		p.seq = packet[:4]
	}
	for s := d.Scan(tlvs); s.Next() && d.Has(TypeHMAC); {
		p.Exempt = s.offset == 0 && s.Type == TypeExtraPadding
		if p.Present {
			p.valid = p.valid && s.Type == TypeExtraPadding
		} else if s.Type == TypeHMAC {
			p.Present, p.valid, p.covered, p.tlv = true, s.WellFormed(), tlvs[:s.offset], s.TLV
		}
	}
	return p
}

// SignTLVs fills in the HMAC TLV, if there is a valid one.
func (s *Signer) SignTLVs(p *Protection) {
	if p.valid {
		copy(p.tlv.Value, s.digest(p.seq, p.covered))
	}
}

// VerifyTLVs reports whether there is a valid HMAC TLV with the right digest.
func (s *Signer) VerifyTLVs(p *Protection) bool {
	return p.valid && hmac.Equal(p.tlv.Value, s.digest(p.seq, p.covered))
}

// MarkUnverified sets the flags with which a reflector returns TLVs that have
// failed verification.
func (d Dialect) MarkUnverified(packet []byte, m Mode) {
	onlyHMAC := !dialects[d].hmacSeq && d.Protection(packet, m).Present
	for s := d.Scan(packet[m.Size():]); s.Next(); {
		if !onlyHMAC || s.Type == TypeHMAC {
			s.SetFlags(s.Flags&(Unrecognized|Malformed) | IntegrityFailed)
		}
	}
}
