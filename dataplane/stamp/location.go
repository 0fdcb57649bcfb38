package stamp

import "net/netip"

// Location is how a probe arrived at the reflector. A field that is zero is
// not reported.
type Location struct {
	DestinationPort, SourcePort uint16
	Destination, Source         netip.Addr
	MAC                         LinkAddress // of the last hop
}

// LinkAddress is an EUI-48 or an EUI-64, or nothing if Len is 0.
type LinkAddress struct {
	Octets [8]byte
	Len    uint8
}

// The sub-TLVs of Location come in threes: the request, and its two answers
// (RFC 8972, section 4.2.1).
const (
	subMAC         Type = 1 // EUI-48, EUI-64
	subDestination Type = 4 // IPv4, IPv6
	subSource      Type = 7 // IPv4, IPv6
)

// locationField returns the request that a sub-TLV's type belongs to, or 0,
// and whether its length is right.
func locationField(sub *TLV) (field Type, ok bool) {
	if sub.Type == 0 || sub.Type > subSource+2 {
		return 0, !sub.Truncated && (sub.Type < 252 || sub.WellFormed())
	}
	field, length := sub.Type-(sub.Type-1)%3, 16
	if field == subMAC {
		length = 8
	}
	return field, !sub.Truncated && len(sub.Value) == length
}

func addressSize(ipv6 bool) int {
	if ipv6 {
		return 16
	}
	return 4
}

// AppendLocation appends a Location TLV that asks for every field.
func (d Dialect) AppendLocation(packet []byte, ipv6 bool) []byte {
	if dialects[d].fixedPortLen > 0 {
		packet, _ = d.Append(packet, TypeLocation, 12+2*addressSize(ipv6))
		return packet
	}
	packet, t := d.Append(packet, TypeLocation, 4+3*HeaderSize+8+16+16)
	subs, _ := d.Append(t.Value[:4], subMAC, 8)
	subs, _ = d.Append(subs, subDestination, 16)
	d.Append(subs, subSource, 16)
	return packet
}

// PutLocation answers a Location TLV that came over the given address family,
// and sets the flags of its sub-TLVs. It reports false if the TLV is malformed.
func (t *TLV) PutLocation(l Location, ipv6 bool) bool {
	if portLen := dialects[t.dialect].fixedPortLen; portLen > 0 {
		return t.putFixedLocation(l, addressSize(ipv6), portLen)
	}
	be.PutUint16(t.Value, l.DestinationPort)
	be.PutUint16(t.Value[2:], l.SourcePort)
	for sub := t.dialect.Scan(t.Value[4:]); sub.Next(); {
		field, ok := locationField(&sub.TLV)
		switch {
		case !ok && field == 0:
			sub.SetFlags(Unrecognized | Malformed)
			return false
		case !ok:
			sub.SetFlags(Malformed)
			return false
		case field == 0:
			sub.SetFlags(Unrecognized)
			continue
		}
		clear(sub.Value)
		second := ipv6
		switch field {
		case subMAC:
			second = l.MAC.Len != 6
			copy(sub.Value, l.MAC.Octets[:l.MAC.Len])
		case subDestination:
			putAddress(sub.Value, l.Destination)
		default:
			putAddress(sub.Value, l.Source)
		}
		if sub.header[1] = byte(field) + 1; second {
			sub.header[1]++
		}
		sub.SetFlags(0)
	}
	return true
}

func putAddress(b []byte, addr netip.Addr) {
	if raw := addr.As16(); addr.Is4() {
		copy(b, raw[12:])
	} else if addr.Is6() {
		copy(b, raw[:])
	}
}

// reportedAddress takes zeros for an address that is withheld.
func reportedAddress(b []byte) netip.Addr {
	if addr, _ := netip.AddrFromSlice(b); !addr.IsUnspecified() {
		return addr
	}
	return netip.Addr{}
}

func reportedMAC(b []byte) (mac LinkAddress) {
	if n := copy(mac.Octets[:], b); mac.Octets != [8]byte{} {
		mac.Len = uint8(n)
	}
	return mac
}

func (t *TLV) putFixedLocation(l Location, size, portLen int) bool {
	if clear(t.Value); len(t.Value) != 12+2*size {
		return false
	}
	if l.MAC.Len == 6 {
		copy(t.Value, l.MAC.Octets[:6])
	}
	putAddress(t.Value[8:], l.Destination)
	putAddress(t.Value[8+size:], l.Source)
	if ports := t.Value[8+2*size:]; portLen == 1 {
		ports[0], ports[1] = byte(l.DestinationPort), byte(l.SourcePort)
	} else {
		be.PutUint32(ports, uint32(l.DestinationPort)<<16|uint32(l.SourcePort))
	}
	return true
}

// Location reads a reflected Location TLV (RFC 8972, section 4.2). It reports
// false if that is malformed.
func (t *TLV) Location() (l Location, ok bool) {
	if dialects[t.dialect].fixedPortLen > 0 {
		return t.fixedLocation()
	}
	l.DestinationPort, l.SourcePort = be.Uint16(t.Value), be.Uint16(t.Value[2:])
	for sub := t.dialect.Scan(t.Value[4:]); sub.Next(); {
		field, ok := locationField(&sub.TLV)
		switch second := sub.Type == field+2; {
		case !ok || sub.Flags&Malformed != 0:
			return l, false
		case field == 0 || sub.Type == field || sub.Flags&Unrecognized != 0:
		case field == subDestination:
			l.Destination = reportedAddress(sub.Value[:addressSize(second)])
		case field == subSource:
			l.Source = reportedAddress(sub.Value[:addressSize(second)])
		case second:
			l.MAC = reportedMAC(sub.Value)
		default:
			l.MAC = reportedMAC(sub.Value[:6])
		}
	}
	return l, true
}

func (t *TLV) fixedLocation() (l Location, ok bool) {
	v := t.Value
	if len(v) != 20 && len(v) != 44 {
		return l, false
	}
	size, ports := (len(v)-12)/2, v[len(v)-4:]
	l = Location{be.Uint16(ports), be.Uint16(ports[2:]), reportedAddress(v[8:][:size]), reportedAddress(v[8+size:][:size]), reportedMAC(v[:6])}
	if dialects[t.dialect].fixedPortLen == 1 {
		l.DestinationPort, l.SourcePort = uint16(ports[0]), uint16(ports[1])
	}
	return l, true
}
