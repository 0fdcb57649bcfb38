package agent

import (
	"fmt"
	"net/netip"
)

// parseHost reads the address of one host, or nothing from an empty string.
func parseHost(leaf, text string) (netip.Addr, error) {
	if text == "" {
		return netip.Addr{}, nil
	}
	addr, err := netip.ParseAddr(text)
	switch {
	case err != nil:
		return addr, fmt.Errorf("%s %q is not an address that Linux can use", leaf, text)
	case addr.Is4In6():
		return addr, fmt.Errorf("%s %s is an IPv4 address in disguise; write %s", leaf, text, addr.Unmap())
	case addr.IsMulticast() || addr.WithZone("").IsUnspecified() || addr == netip.AddrFrom4([4]byte{255, 255, 255, 255}):
		return addr, fmt.Errorf("%s %s is not the address of a host", leaf, text)
	case addr.Zone() != "" && !addr.IsLinkLocalUnicast():
		return addr, fmt.Errorf("%s %s has a zone, but is not link-local", leaf, text)
	}
	return addr, nil
}

// checkPair checks the two addresses of a session, either of which may be unset.
func checkPair(sender, reflector netip.Addr) error {
	switch {
	case !sender.IsValid() || !reflector.IsValid():
	case sender.Is4() != reflector.Is4():
		return fmt.Errorf("the sender %s and the reflector %s are not of the same address family", sender, reflector)
	case sender.Zone() != "" && reflector.Zone() != "" && sender.Zone() != reflector.Zone():
		return fmt.Errorf("the sender %s and the reflector %s are on different links", sender, reflector)
	}
	return nil
}

func parsePrefixes(texts []string) (prefixes []netip.Prefix, err error) {
	for _, text := range texts {
		p, err := netip.ParsePrefix(text)
		if err != nil {
			return nil, err
		}
		prefixes = append(prefixes, p)
	}
	return prefixes, nil
}
