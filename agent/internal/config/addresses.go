package config

import (
	"cmp"
	"fmt"
	"net/netip"

	"github.com/stampd/stampd/dataplane"
)

var broadcast = netip.MustParseAddr("255.255.255.255")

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
	case addr.IsMulticast() || addr.WithZone("").IsUnspecified() || addr == broadcast:
		return addr, fmt.Errorf("%s %s is not the address of a host", leaf, text)
	case addr.Zone() != "" && !addr.IsLinkLocalUnicast():
		return addr, fmt.Errorf("%s %s has a zone, but is not link-local", leaf, text)
	}
	return addr, nil
}

func parsePrefixes(texts []string) ([]netip.Prefix, error) {
	var prefixes []netip.Prefix
	for _, text := range texts {
		p, err := netip.ParsePrefix(text)
		if err != nil {
			return nil, err
		}
		prefixes = append(prefixes, p)
	}
	return prefixes, nil
}

// checkPair checks the two addresses of a session, either of which may be unset.
func checkPair(sender, reflector netip.Addr) error {
	switch {
	case !sender.IsValid() || !reflector.IsValid():
		return nil
	case sender.Is4() != reflector.Is4():
		return fmt.Errorf("the sender %s and the reflector %s are not of the same address family", sender, reflector)
	case sender.Zone() != "" && reflector.Zone() != "" && sender.Zone() != reflector.Zone():
		return fmt.Errorf("the sender %s and the reflector %s are on different links", sender, reflector)
	}
	return nil
}

func needsZone(addr netip.Addr) bool { return addr.Is6() && addr.IsLinkLocalUnicast() }

// withZone gives a link-local address the test's interface as its zone.
func withZone(addr netip.Addr, ifName string) (netip.Addr, error) {
	switch {
	case !needsZone(addr):
		return addr, nil
	case ifName == "":
		return addr, fmt.Errorf("%s is link-local: give it a zone, as in %[1]s%%eth0, or set outgoing-interface", addr)
	}
	return addr.WithZone(ifName), nil
}

func setAddresses(t *dataplane.Test, c *sessionConfig) error {
	reflector, err := parseHost("session-reflector-ip", c.GetSessionReflectorIp())
	if err != nil {
		return err
	}
	source, err := parseHost("sender-ip", c.GetSenderIp())
	if err != nil {
		return err
	}
	if err := checkPair(source, reflector); err != nil {
		return err
	}
	zone := cmp.Or(reflector.Zone(), source.Zone())
	t.Interface = cmp.Or(c.GetOutgoingInterface(), zone)
	if zone != "" && zone != t.Interface {
		return fmt.Errorf("outgoing-interface %q is not the zone %q of the addresses", t.Interface, zone)
	}
	reflector, err = withZone(reflector, t.Interface)
	if err != nil {
		return err
	}
	t.Reflector = netip.AddrPortFrom(reflector, c.GetSessionReflectorUdpPort())
	t.Source, err = withZone(source, t.Interface)
	return err
}
