package agent

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
	"github.com/stampd/stampd/gen"
)

// A lifetimeConfig is any of a key's three lifetimes.
type lifetimeConfig interface {
	GetStartDateTime() string
	GetEndDateTime() string
	GetDuration() uint32
}

func newKeyChain(c *gen.IETFKeyChain_KeyChains_KeyChain) (*dataplane.KeyChain, error) {
	chain, tolerance := &dataplane.KeyChain{Name: c.GetName()}, seconds(c.GetAcceptTolerance().GetDuration())
	for id, k := range c.Key {
		var send, accept lifetimeConfig = k.GetLifetime().GetSendLifetime(), k.GetLifetime().GetAcceptLifetime()
		if both := k.GetLifetime().GetSendAcceptLifetime(); both != nil {
			send, accept = both, both
		}
		// The model has checked the digits.
		octets, _ := hex.DecodeString(strings.ReplaceAll(k.GetKeyString().GetHexadecimalString(), ":", ""))
		key := dataplane.Key{ID: id, Secret: dataplane.NewSecret(append(octets, k.GetKeyString().GetKeystring()...))}
		var errs [2]error
		key.Send, errs[0] = newLifetime(send, 0)
		key.Accept, errs[1] = newLifetime(accept, tolerance)
		if err := cmp.Or(errs[:]...); err != nil {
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
	if l.Start = l.Start.Add(-tolerance); !l.End.IsZero() {
		l.End = l.End.Add(tolerance)
	}
	return l, nil
}

// newSecurity returns what a session's two references to key chains mean. Its
// chain has only a name, until the config resolves that.
func newSecurity(authenticated, tlvChain *string, d stamp.Dialect) (s dataplane.Security, err error) {
	switch {
	case authenticated != nil:
		return dataplane.Security{Mode: stamp.Authenticated, Keys: &dataplane.KeyChain{Name: *authenticated}}, nil
	case tlvChain == nil:
		return s, nil
	case !d.Has(stamp.TypeHMAC):
		return s, errors.New("its tlv-dialect has no HMAC TLV, which tlv-key-chain needs")
	}
	return dataplane.Security{Keys: &dataplane.KeyChain{Name: *tlvChain}}, nil
}

// resolveKeys gives each session and entry the chain that it names, in a copy
// if that is not the one that it has.
func (c *config) resolveKeys() error {
	for id, spec := range c.tests {
		if old := spec.test.Keys; old != nil && old != c.chains[old.Name] {
			spec = new(*spec)
			if spec.test.Keys, c.tests[id] = c.chains[old.Name], spec; spec.test.Keys == nil {
				return testError(id, fmt.Errorf("there is no key-chain %q", old.Name))
			}
		}
	}
	for index, e := range c.entries {
		if old := e.Keys; old != nil && old != c.chains[old.Name] {
			e = new(*e)
			if e.Keys, c.entries[index] = c.chains[old.Name], e; e.Keys == nil {
				return entryError(index, fmt.Errorf("there is no key-chain %q", old.Name))
			}
		}
	}
	return nil
}
