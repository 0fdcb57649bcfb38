package stamp

import (
	"crypto/hmac"
	"crypto/sha256"
	"hash"
)

const (
	hmacSize = 16 // HMAC-SHA-256, truncated (RFC 8762, section 4.4)
	hmacAt   = 96 // in an authenticated base packet, and so the length that it covers
)

// Signer makes and checks HMACs with one key. It belongs to one goroutine.
type Signer struct {
	mac hash.Hash
	sum [sha256.Size]byte
}

// NewSigner returns a Signer for a key.
func NewSigner(key []byte) *Signer { return &Signer{mac: hmac.New(sha256.New, key)} }

// digest returns the HMAC of two pieces, which is valid until the next call.
func (s *Signer) digest(first, second []byte) []byte {
	s.mac.Reset()
	s.mac.Write(first)
	s.mac.Write(second)
	return s.mac.Sum(s.sum[:0])[:hmacSize]
}

// Sign writes the HMAC of an authenticated base packet (RFC 8762, section 4.4).
func (s *Signer) Sign(packet []byte) {
	digest := s.digest(packet[:hmacAt], nil)
	copy(packet[hmacAt:], digest)
}

// Verify checks the HMAC of an authenticated base packet, in constant time.
func (s *Signer) Verify(packet []byte) bool {
	if len(packet) < hmacAt+hmacSize {
		return false
	}
	digest := s.digest(packet[:hmacAt], nil)
	return hmac.Equal(packet[hmacAt:hmacAt+hmacSize], digest)
}

// Protection says whether and where the TLVs of a packet have an HMAC TLV
// (RFC 8972, section 4.8).
type Protection struct {
	Present bool
	// Exempt says that there is no TLV, or only one of Extra Padding.
	Exempt bool

	tlv     TLV    // the first HMAC TLV
	valid   bool   // the HMAC TLV is well formed, and only Extra Padding follows it
	seq     []byte // the Sequence Number, if the dialect has the HMAC cover it
	covered []byte // the TLVs before the HMAC TLV
}

// Protection looks for the HMAC TLV of a packet, which must have all of its
// base packet.
func (d Dialect) Protection(packet []byte, m Mode) Protection {
	p := Protection{Exempt: true}
	tlvs := packet[m.Size():]
	if !d.Has(TypeHMAC) {
		return p
	}
	if dialects[d].hmacCoversSeq {
		p.seq = packet[:seqSize]
	}
	for s := d.Scan(tlvs); s.Next(); {
		p.Exempt = s.offset == 0 && s.Type == TypeExtraPadding
		if p.Present {
			p.valid = p.valid && s.Type == TypeExtraPadding
		} else if s.Type == TypeHMAC {
			p.Present = true
			p.tlv = s.TLV
			p.valid = s.WellFormed()
			p.covered = tlvs[:s.offset]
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
// failed verification (RFC 8972, section 4.8).
func (d Dialect) MarkUnverified(packet []byte, m Mode) {
	onlyHMAC := !dialects[d].hmacMarksAll && d.Protection(packet, m).Present
	for s := d.Scan(packet[m.Size():]); s.Next(); {
		if !onlyHMAC || s.Type == TypeHMAC {
			kept := s.Flags & (Unrecognized | Malformed)
			s.SetFlags(kept | IntegrityFailed)
		}
	}
}
