package config

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
	"github.com/stampd/stampd/gen"
)

func (c *Config) editChains(change Change) error {
	for _, name := range change.DeletedChains {
		delete(c.Chains, name)
	}
	set := change.Set.GetKeyChains()
	if set == nil {
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(set.KeyChain)) {
		chain, err := newKeyChain(set.KeyChain[name])
		if err != nil {
			return &Error{List: "key-chain", Key: name, Err: err}
		}
		c.Chains[name] = chain
	}
	return nil
}

func newKeyChain(c *gen.IETFKeyChain_KeyChains_KeyChain) (*dataplane.KeyChain, error) {
	if c == nil {
		return nil, errNilEntry
	}
	chain := &dataplane.KeyChain{Name: c.GetName()}
	tolerance := seconds(c.GetAcceptTolerance().GetDuration())
	for id, k := range c.Key {
		key, err := newKey(id, k, tolerance)
		if err != nil {
			return nil, fmt.Errorf("key %d: %w", id, err)
		}
		chain.Keys = append(chain.Keys, key)
	}
	// The youngest key is preferred.
	slices.SortFunc(chain.Keys, func(a, b dataplane.Key) int {
		return cmp.Or(b.Send.Start.Compare(a.Send.Start), cmp.Compare(b.ID, a.ID))
	})
	return chain, nil
}

// A lifetimeConfig is any of a key's three lifetimes.
type lifetimeConfig interface {
	GetStartDateTime() string
	GetEndDateTime() string
	GetDuration() uint32
}

func newKey(id uint64, k *gen.IETFKeyChain_KeyChains_KeyChain_Key, tolerance time.Duration) (dataplane.Key, error) {
	// A key has one of the two strings, and the model has checked the digits.
	octets, _ := hex.DecodeString(strings.ReplaceAll(k.GetKeyString().GetHexadecimalString(), ":", ""))
	octets = append(octets, k.GetKeyString().GetKeystring()...)
	key := dataplane.Key{ID: id, Secret: dataplane.NewSecret(octets)}

	var send lifetimeConfig = k.GetLifetime().GetSendLifetime()
	var accept lifetimeConfig = k.GetLifetime().GetAcceptLifetime()
	if both := k.GetLifetime().GetSendAcceptLifetime(); both != nil {
		send = both
		accept = both
	}
	var err error
	key.Send, err = newLifetime(send, 0)
	if err != nil {
		return key, err
	}
	key.Accept, err = newLifetime(accept, tolerance)
	return key, err
}

// newLifetime widens the lifetime by the tolerance, at both ends.
func newLifetime(c lifetimeConfig, tolerance time.Duration) (l dataplane.Lifetime, err error) {
	// What is absent parses as the zero time, which is no bound.
	l.Start, _ = time.Parse(time.RFC3339Nano, c.GetStartDateTime())
	l.End, _ = time.Parse(time.RFC3339Nano, c.GetEndDateTime())
	if c.GetDuration() != 0 {
		if l.Start.IsZero() {
			return l, errors.New("a duration needs a start-date-time")
		}
		l.End = l.Start.Add(seconds(c.GetDuration()))
	}
	if c.GetEndDateTime() != "" && !l.End.After(l.Start) {
		return l, errors.New("a lifetime must end after its start")
	}
	l.Start = l.Start.Add(-tolerance)
	if !l.End.IsZero() {
		l.End = l.End.Add(tolerance)
	}
	return l, nil
}

// newSecurity returns what a session's two references to key chains mean. Its
// chain has only a name, until resolveKeys replaces it.
func newSecurity(authenticatedChain, tlvChain *string, d stamp.Dialect) (dataplane.Security, error) {
	switch {
	case authenticatedChain != nil:
		return dataplane.Security{Mode: stamp.Authenticated, Keys: &dataplane.KeyChain{Name: *authenticatedChain}}, nil
	case tlvChain == nil:
		return dataplane.Security{}, nil
	case !d.Has(stamp.TypeHMAC):
		return dataplane.Security{}, errors.New("its tlv-dialect has no HMAC TLV, which tlv-key-chain needs")
	}
	return dataplane.Security{Keys: &dataplane.KeyChain{Name: *tlvChain}}, nil
}

// resolveKeys gives each session and entry the chain that it names. One that has
// another is copied first, as the previous configuration may share it.
func (c *Config) resolveKeys() error {
	for id, s := range c.Sessions {
		chain, err := c.currentChain(s.Test.Keys)
		if err != nil {
			return SessionError(id, err)
		}
		if chain != s.Test.Keys {
			c.Sessions[id] = new(*s)
			c.Sessions[id].Test.Keys = chain
		}
	}
	for index, e := range c.Entries {
		chain, err := c.currentChain(e.Keys)
		if err != nil {
			return EntryError(index, err)
		}
		if chain != e.Keys {
			c.Entries[index] = new(*e)
			c.Entries[index].Keys = chain
		}
	}
	return nil
}

// currentChain returns the chain that now has the name of another, or nil for nil.
func (c *Config) currentChain(named *dataplane.KeyChain) (*dataplane.KeyChain, error) {
	if named == nil {
		return nil, nil
	}
	chain := c.Chains[named.Name]
	if chain == nil {
		return nil, fmt.Errorf("there is no key-chain %q", named.Name)
	}
	return chain, nil
}
