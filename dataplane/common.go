package dataplane

import (
	"github.com/stampd/stampd/dataplane/internal/spec"
)

// What a Test and an Entry both have.
type (
	// Timescale says how times are written into packets.
	Timescale = spec.Timescale
	// Security says how a session's packets are protected.
	Security = spec.Security
	// KeyChain holds HMAC keys. It must not change once it is in use.
	KeyChain = spec.KeyChain
	// Key is an HMAC-SHA-256 key.
	Key = spec.Key
	// Secret is a key's octets, which no format verb prints.
	Secret = spec.Secret
	// Lifetime is the time from Start until just before End. A zero time is no bound.
	Lifetime = spec.Lifetime
)

// NewSecret wraps the octets of a key.
func NewSecret(octets []byte) Secret { return spec.NewSecret(octets) }
