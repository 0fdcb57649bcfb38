package session

import (
	"net/netip"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/dataplane"
)

// A target is what the configured target of a session has resolved to.
type target struct {
	endpoint netip.AddrPort
}

func resolve(t config.Target) target {
	return target{endpoint: netip.AddrPortFrom(t.Address, t.Port)}
}

// test returns a session's test, aimed at the target.
func (t target) test(spec *config.Session) dataplane.Test {
	test := spec.Test
	test.Reflector = t.endpoint
	return test
}

// anySource returns the address that stands for the source until the routes
// have chosen one.
func (t target) anySource() netip.Addr {
	if t.endpoint.Addr().Is6() {
		return netip.IPv6Unspecified()
	}
	return netip.IPv4Unspecified()
}
