package stamp

// In section 4.2 of both drafts, a Location TLV has a fixed layout:
//
//	8 octets   an EUI-48, and 2 that are reserved
//	4 or 16    the destination address
//	4 or 16    the source address
//	4          the destination and the source port, in 2 octets each or in 1 each
const fixedAddressesAt = 8

func fixedLocationSize(ipv6 bool) int {
	return fixedAddressesAt + 2*addressSize(ipv6) + locationPortsSize
}

func (t *TLV) putFixedLocation(l *Location, ipv6 bool) bool {
	clear(t.Value)
	if len(t.Value) != fixedLocationSize(ipv6) {
		return false
	}
	if l.MAC.Len == eui48Size {
		copy(t.Value, l.MAC.Octets[:eui48Size])
	}
	sourceAt := fixedAddressesAt + addressSize(ipv6)
	portsAt := sourceAt + addressSize(ipv6)
	putAddress(t.Value[fixedAddressesAt:], l.Destination)
	putAddress(t.Value[sourceAt:], l.Source)
	ports := t.Value[portsAt:]
	if dialects[t.dialect].fixedPortSize == 1 {
		ports[0] = byte(l.DestinationPort)
		ports[1] = byte(l.SourcePort)
	} else {
		be.PutUint16(ports, l.DestinationPort)
		be.PutUint16(ports[locationSourcePortAt:], l.SourcePort)
	}
	return true
}

func (t *TLV) fixedLocation() (l Location, ok bool) {
	ipv6 := len(t.Value) == fixedLocationSize(true)
	if len(t.Value) != fixedLocationSize(ipv6) {
		return l, false
	}
	sourceAt := fixedAddressesAt + addressSize(ipv6)
	portsAt := sourceAt + addressSize(ipv6)
	l.MAC = reportedMAC(t.Value[:eui48Size])
	l.Destination = reportedAddress(t.Value[fixedAddressesAt:sourceAt])
	l.Source = reportedAddress(t.Value[sourceAt:portsAt])
	ports := t.Value[portsAt:]
	if dialects[t.dialect].fixedPortSize == 1 {
		l.DestinationPort = uint16(ports[0])
		l.SourcePort = uint16(ports[1])
	} else {
		l.DestinationPort = be.Uint16(ports)
		l.SourcePort = be.Uint16(ports[locationSourcePortAt:])
	}
	return l, true
}
