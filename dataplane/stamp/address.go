package stamp

import "net/netip"

// The sizes of addresses, in octets.
const (
	ipv4Size  = 4
	ipv6Size  = 16
	eui48Size = 6
	eui64Size = 8
)

func addressSize(ipv6 bool) int {
	if ipv6 {
		return ipv6Size
	}
	return ipv4Size
}

// putAddress writes an address to the start of b, and nothing for the zero Addr.
func putAddress(b []byte, addr netip.Addr) {
	raw := addr.As16()
	if addr.Is4() {
		copy(b, raw[ipv6Size-ipv4Size:])
	} else if addr.Is6() {
		copy(b, raw[:])
	}
}

// appendAddress appends a TLV or sub-TLV whose value is an address.
func (d Dialect) appendAddress(packet []byte, kind Type, addr netip.Addr) []byte {
	packet, t := d.Append(packet, kind, addressSize(addr.Is6()))
	putAddress(t.Value, addr)
	return packet
}

// reportedAddress reads an address, and takes zeros for one that is withheld.
func reportedAddress(b []byte) netip.Addr {
	if addr, _ := netip.AddrFromSlice(b); !addr.IsUnspecified() {
		return addr
	}
	return netip.Addr{}
}

// reportedMAC reads a link address, and takes zeros for one that is withheld.
func reportedMAC(b []byte) (mac LinkAddress) {
	n := copy(mac.Octets[:], b)
	if mac.Octets != [eui64Size]byte{} {
		mac.Len = uint8(n)
	}
	return mac
}
