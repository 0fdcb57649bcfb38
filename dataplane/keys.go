package dataplane

import (
	"errors"
	"time"

	"github.com/stampd/stampd/dataplane/stamp"
)

// ErrNoKey is the Trouble that ends a run whose chain has no key to send with.
var ErrNoKey = errors.New("no key is valid for sending now")

// Security says how a session's packets are protected.
type Security struct {
	Mode stamp.Mode
	// Keys is needed in authenticated mode. In the other, it switches the HMAC TLV on.
	Keys *KeyChain
}

// KeyChain holds HMAC keys. It must not change once it is in use.
type KeyChain struct {
	Name string
	Keys []Key // of those that may be sent with, the first is
}

// Key is an HMAC-SHA-256 key.
type Key struct {
	ID           uint64
	Secret       Secret
	Send, Accept Lifetime
}

// Secret is a key's octets, which no format verb prints.
type Secret struct{ octets *[]byte }

// NewSecret wraps the octets of a key.
func NewSecret(octets []byte) Secret { return Secret{&octets} }

// Lifetime is the time from Start until just before End. A zero time is no bound.
type Lifetime struct{ Start, End time.Time }

// Covers reports whether a time is in the lifetime.
func (l *Lifetime) Covers(t time.Time) bool {
	return !t.Before(l.Start) && (l.End.IsZero() || t.Before(l.End))
}

// SendKey returns the key to send with at the given time, or nil.
func (c *KeyChain) SendKey(t time.Time) *Key {
	for i := range c.Keys {
		if c.Keys[i].Send.Covers(t) {
			return &c.Keys[i]
		}
	}
	return nil
}

// signers holds a worker's own state for each key.
type signers map[*Key]*stamp.Signer

func (s signers) of(k *Key) *stamp.Signer {
	if k == nil {
		return nil
	}
	signer := s[k]
	if signer == nil {
		signer = stamp.NewSigner(*k.Secret.octets)
		s[k] = signer
	}
	return signer
}

// forget lets go of a chain's keys. Whoever still uses one gets a new signer.
func (s signers) forget(c *KeyChain) {
	for i := range c.Keys {
		delete(s, &c.Keys[i])
	}
}

// verify returns the key that a packet is signed with, or nil. It checks the
// HMAC TLV if there is a Protection, and otherwise the base packet.
func (s signers) verify(c *KeyChain, now time.Time, packet []byte, tlvs *stamp.Protection) *Key {
	for i := range c.Keys {
		switch k := &c.Keys[i]; {
		case !k.Accept.Covers(now):
		case tlvs == nil && s.of(k).Verify(packet), tlvs != nil && s.of(k).VerifyTLVs(tlvs):
			return k
		}
	}
	return nil
}

// replyKey prefers the key that the sender has shown it has, so that the two
// ends need not roll over at the same moment.
func (c *KeyChain) replyKey(verified *Key, now time.Time) *Key {
	if verified != nil && verified.Send.Covers(now) {
		return verified
	}
	return c.SendKey(now)
}
