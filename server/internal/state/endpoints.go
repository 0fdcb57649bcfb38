package state

import (
	"net"
	"net/netip"
	"strconv"
	"strings"
	"unicode"

	"github.com/stampd/stampd/server/internal/tree"
)

func endpoints(b *tree.Builder, sender, reflector netip.AddrPort, ssid uint16) {
	b.Text("sender-ip", address(sender.Addr()))
	b.Uint("session-sender-udp-port", uint64(sender.Port()))
	b.Text("session-reflector-ip", address(reflector.Addr()))
	b.Uint("session-reflector-udp-port", uint64(reflector.Port()))
	b.Uint("stamp-session-id", uint64(ssid))
}

// address returns the text of an inet:ip-address. That type allows only letters
// and digits in a zone, so a zone such as "eth0.7" is given by its number.
func address(addr netip.Addr) string {
	forbidden := func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }
	if !strings.ContainsFunc(addr.Zone(), forbidden) {
		return addr.String()
	}
	zone := ""
	if link, err := net.InterfaceByName(addr.Zone()); err == nil {
		zone = strconv.Itoa(link.Index)
	}
	return addr.WithZone(zone).String()
}
