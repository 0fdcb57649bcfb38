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

// A Location TLV has the destination and the source port, and then sub-TLVs
// (RFC 8972, section 4.2).
const (
	locationSourcePortAt = 2
	locationPortsSize    = 4
)

// The sub-TLVs of Location (RFC 8972, section 4.2.1). The sender asks for a field
// with the first type of each three, and the reflector changes that to one of the others.
const (
	subMAC Type = iota + 1
	subEUI48
	subEUI64

	subDestination
	subDestinationIPv4
	subDestinationIPv6

	subSource
	subSourceIPv4
	subSourceIPv6
)

// locationField returns the type that asks for the field which a sub-TLV is about,
// or 0 for an unknown sub-TLV. It also reports whether the sub-TLV is well formed.
func locationField(sub *TLV) (field Type, ok bool) {
	length := len(sub.Value)
	switch sub.Type {
	case subMAC, subEUI48, subEUI64:
		return subMAC, !sub.Truncated && length == eui64Size
	case subDestination, subDestinationIPv4, subDestinationIPv6:
		return subDestination, !sub.Truncated && length == ipv6Size
	case subSource, subSourceIPv4, subSourceIPv6:
		return subSource, !sub.Truncated && length == ipv6Size
	default:
		return 0, !sub.Truncated && allowsUnknown(sub.Type, length)
	}
}

// AppendLocation appends a Location TLV that asks for every field.
func (d Dialect) AppendLocation(packet []byte, ipv6 bool) []byte {
	if dialects[d].fixedPortSize > 0 {
		packet, _ = d.Append(packet, TypeLocation, fixedLocationSize(ipv6))
		return packet
	}
	const subTLVsSize = 3*HeaderSize + eui64Size + 2*ipv6Size
	packet, t := d.Append(packet, TypeLocation, locationPortsSize+subTLVsSize)
	// The value has the capacity for the sub-TLVs, so they land in the packet.
	value := t.Value[:locationPortsSize]
	value, _ = d.Append(value, subMAC, eui64Size)
	value, _ = d.Append(value, subDestination, ipv6Size)
	d.Append(value, subSource, ipv6Size)
	return packet
}

// PutLocation answers a Location TLV that came over the given address family,
// and sets the flags of its sub-TLVs (RFC 8972, section 4.2.2). It reports false
// if the TLV is malformed.
func (t *TLV) PutLocation(l Location, ipv6 bool) bool {
	if dialects[t.dialect].fixedPortSize > 0 {
		return t.putFixedLocation(&l, ipv6)
	}
	be.PutUint16(t.Value, l.DestinationPort)
	be.PutUint16(t.Value[locationSourcePortAt:], l.SourcePort)
	for sub := t.dialect.Scan(t.Value[locationPortsSize:]); sub.Next(); {
		field, ok := locationField(&sub.TLV)
		var flags Flags
		if field == 0 {
			flags = Unrecognized
		}
		if !ok {
			sub.SetFlags(flags | Malformed)
			return false
		}
		if field != 0 {
			clear(sub.Value)
			answer := l.putField(sub.Value, field, ipv6)
			sub.header[typeAt] = byte(answer)
		}
		sub.SetFlags(flags)
	}
	return true
}

// putField writes the field that a sub-TLV asks for, and returns the type of the answer.
func (l *Location) putField(value []byte, field Type, ipv6 bool) Type {
	switch field {
	case subMAC:
		copy(value, l.MAC.Octets[:l.MAC.Len])
		if l.MAC.Len == eui48Size {
			return subEUI48
		}
		return subEUI64 // also for no address at all
	case subDestination:
		putAddress(value, l.Destination)
		if ipv6 {
			return subDestinationIPv6
		}
		return subDestinationIPv4
	default:
		putAddress(value, l.Source)
		if ipv6 {
			return subSourceIPv6
		}
		return subSourceIPv4
	}
}

// Location reads a reflected Location TLV (RFC 8972, section 4.2). It reports
// false if that is malformed.
func (t *TLV) Location() (l Location, ok bool) {
	if dialects[t.dialect].fixedPortSize > 0 {
		return t.fixedLocation()
	}
	l.DestinationPort = be.Uint16(t.Value)
	l.SourcePort = be.Uint16(t.Value[locationSourcePortAt:])
	for sub := t.dialect.Scan(t.Value[locationPortsSize:]); sub.Next(); {
		_, wellFormed := locationField(&sub.TLV)
		if !wellFormed || sub.Flags&Malformed != 0 {
			return l, false
		}
		if sub.Flags&Unrecognized == 0 {
			l.readField(&sub.TLV)
		}
	}
	return l, true
}

// readField takes the field from a well-formed sub-TLV.
func (l *Location) readField(sub *TLV) {
	switch sub.Type {
	case subEUI48:
		l.MAC = reportedMAC(sub.Value[:eui48Size])
	case subEUI64:
		l.MAC = reportedMAC(sub.Value)
	case subDestinationIPv4:
		l.Destination = reportedAddress(sub.Value[:ipv4Size])
	case subDestinationIPv6:
		l.Destination = reportedAddress(sub.Value)
	case subSourceIPv4:
		l.Source = reportedAddress(sub.Value[:ipv4Size])
	case subSourceIPv6:
		l.Source = reportedAddress(sub.Value)
	default: // it is unknown, or has not been answered
	}
}
