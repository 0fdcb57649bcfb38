package fastpath

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"

	"github.com/stampd/stampd/dataplane/internal/host"
)

// Rules are a reflector's entries, as the kernel matches them.
type Rules struct {
	Masks    []uint8 // most specific first
	ByKey    map[Key]Rule
	Allowed  [][]netip.Prefix
	MaxFlows int
}

// A mirror is a map of the kernel, and what it holds.
type mirror[K, V comparable] struct {
	table[K, V]
	held map[K]V
}

// become writes only what differs.
func (m *mirror[K, V]) become(want map[K]V) error {
	maps.DeleteFunc(m.held, func(k K, _ V) bool {
		_, stays := want[k]
		if !stays {
			m.remove(&k)
		}
		return !stays
	})
	if m.held == nil {
		m.held = map[K]V{}
	}
	for k, v := range want {
		if old, ok := m.held[k]; !ok || old != v {
			if err := m.put(&k, &v); err != nil {
				return fmt.Errorf("the fast path has no room for so many entries, prefixes or addresses: %w", err)
			}
			m.held[k] = v
		}
	}
	return nil
}

// SetRules replaces the rules. Meanwhile, known flows go on under their old
// ones, and others pass to the sockets.
func (p *Path) SetRules(r *Rules) {
	p.mu.Lock()
	defer p.mu.Unlock()
	g := p.globals
	g.matching.Store(0)
	prefixes := map[prefix]uint8{}
	for i, list := range r.Allowed {
		for _, allowed := range list {
			k := prefix{32 + uint32(allowed.Bits()), 2 * uint32(i+1), allowed.Addr().As16()}
			if allowed.Addr().Is4() {
				k.bits, k.list = k.bits+96, k.list+1
			}
			prefixes[k] = 1
		}
	}
	var ports [len(g.ports)]uint8
	for k := range r.ByKey {
		ports[k.Port/8] |= 1 << (k.Port % 8)
	}
	g.ports, g.maskCount = ports, uint32(copy(g.masks[:], r.Masks))
	g.flowLimit.Store(uint32(r.MaxFlows))
	if p.rulesErr = cmp.Or(p.rules.become(r.ByKey), p.allowed.become(prefixes)); p.rulesErr == nil {
		g.matching.Store(1)
	}
	g.epoch.Add(1)
}

// followAddresses has the kernel answer for just the addresses on the host's
// interfaces. One for which it has no room is served by the sockets.
func (p *Path) followAddresses() {
	now := map[[16]byte]uint8{}
	for addr := range host.Addresses() {
		if !addr.IsLoopback() {
			now[addr.As16()] = 1
		}
	}
	if !maps.Equal(now, p.addresses.held) {
		_ = p.addresses.become(now)
		p.globals.epoch.Add(1)
	}
}

// Share moves the bucket of a configuration's nth limit to where the kernel has
// it too, if there is room. The bucket is empty, and none of those that the
// rules of the previous configuration still fill.
func (p *Path) Share(l *Limit, n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if n < maxBuckets/2 {
		p.nextBucket = (p.nextBucket + 1) % maxBuckets
		l.Bucket, l.Index, l.Shared = &p.globals.buckets[p.nextBucket], p.nextBucket, true
		l.Bucket.Store(0)
	}
}
