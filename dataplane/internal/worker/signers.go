package worker

import (
	"time"

	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// Signers holds a thread's own HMAC state for each key.
type Signers map[*spec.Key]*stamp.Signer

// Of returns the signer for a key, or nil for nil.
func (s Signers) Of(k *spec.Key) *stamp.Signer {
	if k == nil {
		return nil
	}
	signer := s[k]
	if signer == nil {
		signer = spec.NewSigner(k)
		s[k] = signer
	}
	return signer
}

// Forget lets go of the keys of a chain, which may be nil. Whoever still uses
// one gets a new signer.
func (s Signers) Forget(c *spec.KeyChain) {
	if c == nil {
		return
	}
	for i := range c.Keys {
		delete(s, &c.Keys[i])
	}
}

// Verify returns the key that a base packet is signed with, or nil (RFC 8762,
// section 4.4).
func (s Signers) Verify(c *spec.KeyChain, now time.Time, packet []byte) *spec.Key {
	return s.find(c, now, func(signer *stamp.Signer) bool { return signer.Verify(packet) })
}

// VerifyTLVs returns the key that an HMAC TLV is made with, or nil (RFC 8972,
// section 4.8).
func (s Signers) VerifyTLVs(c *spec.KeyChain, now time.Time, tlvs *stamp.Protection) *spec.Key {
	return s.find(c, now, func(signer *stamp.Signer) bool { return signer.VerifyTLVs(tlvs) })
}

// find tries each key that is accepted now, as a packet does not name its key.
func (s Signers) find(c *spec.KeyChain, now time.Time, fits func(*stamp.Signer) bool) *spec.Key {
	for i := range c.Keys {
		if k := &c.Keys[i]; k.Accept.Covers(now) && fits(s.Of(k)) {
			return k
		}
	}
	return nil
}
