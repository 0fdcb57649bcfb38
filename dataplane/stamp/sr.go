package stamp

import "net/netip"

// AppendDestinationNode appends a Destination Node Address TLV (RFC 9503, section 3).
func (d Dialect) AppendDestinationNode(packet []byte, node netip.Addr) []byte {
	return d.appendAddress(packet, TypeDestinationNode, node)
}

func (d Dialect) appendAddress(packet []byte, kind Type, addr netip.Addr) []byte {
	packet, t := d.Append(packet, kind, addressSize(addr.Is6()))
	putAddress(t.Value, addr)
	return packet
}

// DestinationNode reads a Destination Node Address TLV.
func (t *TLV) DestinationNode() netip.Addr {
	addr, _ := netip.AddrFromSlice(t.Value)
	return addr
}

// Control is what a Return Path Control Code asks for.
type Control uint8

// The control codes, after the absence of one.
const (
	NoControl Control = iota
	NoReply
	SameLink
)

// ReturnPath is the way that a reply is to take (RFC 9503, section 4). It has
// a Control, or else an Address, one of the two lists, or both.
type ReturnPath struct {
	Control  Control
	Address  netip.Addr
	Labels   []byte // label stack entries of 4 octets, from the top down
	Segments []byte // SRv6 SIDs of 16 octets, in the order in which they are visited
}

// IsZero reports whether the path asks for nothing.
func (p *ReturnPath) IsZero() bool {
	return p.Control == NoControl && !p.Address.IsValid() && len(p.Labels)+len(p.Segments) == 0
}

const (
	subControl Type = iota + 1
	subAddress
	subLabels
	subSegments
)

// AppendReturnPath appends a Return Path TLV.
func (d Dialect) AppendReturnPath(packet []byte, p *ReturnPath) []byte {
	at := len(packet)
	packet, sub := d.Append(packet, TypeReturnPath, 0)
	if p.Control != NoControl {
		packet, sub = d.Append(packet, subControl, 4)
		sub.Value[3] = byte(p.Control - NoReply)
	}
	if p.Address.IsValid() {
		packet = d.appendAddress(packet, subAddress, p.Address)
	}
	for i, list := range [...][]byte{p.Labels, p.Segments} {
		if len(list) > 0 {
			packet, sub = d.Append(packet, subLabels+Type(i), len(list))
			copy(sub.Value, list)
		}
	}
	be.PutUint16(packet[at+2:], uint16(len(packet)-at-HeaderSize))
	return packet
}

// take adds a sub-TLV to the path, and returns the flags that it deserves. Of
// each kind only the first counts.
func (p *ReturnPath) take(sub *TLV) Flags {
	n := len(sub.Value)
	switch kind := sub.Type; {
	case sub.Truncated, kind == subControl && n != 4, kind == subAddress && n != 4 && n != 16,
		kind == subLabels && (n == 0 || n%4 != 0), kind == subSegments && (n == 0 || n%16 != 0):
		return Malformed
	case kind == subControl && p.Control == NoControl:
		p.Control = NoReply + Control(sub.Value[3]&1)
	case kind == subAddress && !p.Address.IsValid():
		p.Address, _ = netip.AddrFromSlice(sub.Value)
	case kind == subLabels && p.Labels == nil && p.Segments == nil:
		p.Labels = sub.Value
	case kind == subSegments && p.Labels == nil && p.Segments == nil:
		p.Segments = sub.Value
	default:
		return Unrecognized
	}
	return 0
}

// ReturnPath reads a Return Path TLV, whose lists stay in the packet. A control
// code overrides all else. It reports false if a sub-TLV is malformed.
func (t *TLV) ReturnPath() (p ReturnPath, ok bool) {
	for sub := t.dialect.Scan(t.Value); sub.Next(); {
		if p.take(&sub.TLV) == Malformed {
			return ReturnPath{}, false
		}
	}
	if p.Control != NoControl {
		p = ReturnPath{Control: p.Control}
	}
	return p, true
}

// AnswerReturnPath sets the flags of the sub-TLVs, and returns those of the
// TLV. All that the reply does not follow gets U.
func (t *TLV) AnswerReturnPath(followed bool) Flags {
	whole, _ := t.ReturnPath()
	var p ReturnPath
	for sub := t.dialect.Scan(t.Value); sub.Next(); {
		flags := p.take(&sub.TLV)
		if flags == 0 && (!followed || whole.Control != NoControl && sub.Type != subControl) {
			flags = Unrecognized
		}
		if sub.SetFlags(flags); flags == Malformed {
			return Malformed
		}
	}
	if !followed {
		return Unrecognized
	}
	return 0
}

// MicroSession has the IDs by which the two ends know a member link (RFC 9534).
type MicroSession struct {
	Sender    uint16
	Reflector uint16 // 0 if the sender does not know it
}

// MicroSession reads a Micro-session ID TLV.
func (t *TLV) MicroSession() MicroSession {
	return MicroSession{be.Uint16(t.Value), be.Uint16(t.Value[2:])}
}

// PutMicroSession is the inverse of MicroSession.
func (t *TLV) PutMicroSession(m MicroSession) {
	be.PutUint32(t.Value, uint32(m.Sender)<<16|uint32(m.Reflector))
}
