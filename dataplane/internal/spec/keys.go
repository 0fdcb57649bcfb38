package spec

import (
	"time"

	"github.com/stampd/stampd/dataplane/stamp"
)

// Security says how a session's packets are protected.
type Security struct {
	Mode stamp.Mode
	// Keys is needed in authenticated mode. In the other, it switches the HMAC TLV on.
	Keys *KeyChain
}

// KeyChain holds HMAC keys. It must not change once it is in use.
type KeyChain struct {
	Name string
	Keys []Key // in the order of preference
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

// Key is an HMAC-SHA-256 key.
type Key struct {
	ID           uint64
	Secret       Secret
	Send, Accept Lifetime
}

// Secret is a key's octets, which no format verb prints.
type Secret struct{ octets *[]byte }

// NewSecret wraps the octets of a key.
func NewSecret(octets []byte) Secret { return Secret{octets: &octets} }

// NewSigner is the only way to use the octets of a key.
func NewSigner(k *Key) *stamp.Signer { return stamp.NewSigner(*k.Secret.octets) }

// Lifetime is the time from Start until just before End. A zero time is no bound.
type Lifetime struct{ Start, End time.Time }

// Covers reports whether a time is in the lifetime.
func (l *Lifetime) Covers(t time.Time) bool {
	return !t.Before(l.Start) && (l.End.IsZero() || t.Before(l.End))
}
