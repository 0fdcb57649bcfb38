package socket

import (
	"cmp"
	"encoding/binary"
	"net/netip"
)

// MaxSegments is how many segments a routing header holds, besides the destination.
const MaxSegments = 126

var be = binary.BigEndian

// Frame is the link that a packet uses, and the neighbour at its other end.
type Frame struct {
	IfIndex  int32
	MAC      [8]byte
	MACLen   uint8 // 0 on a link without addresses
	Loopback bool
}

// Path is how a packet is sent that is not simply left to the routes.
type Path struct {
	DontFragment bool
	FlowLabel    uint32
	// Segments are SRv6 SIDs in the order of their visits. The destination
	// follows them, unless it is the last already.
	Segments []byte
	// With an IfIndex in Frame, the packet bypasses the IP stack, which needs
	// CAP_NET_RAW. It then has a Local address, no Segments, and may have Labels.
	Frame  Frame
	Labels []byte // stack entries from the top down; their S bits are set here
}

// IsSpecial reports whether the path differs from that of an ordinary packet.
func (p *Path) IsSpecial() bool {
	return p.DontFragment || p.FlowLabel != 0 || p.Segments != nil || p.Frame.IfIndex != 0
}

// FramedSize returns the length of a packet with its labels, IP and UDP headers.
func FramedSize(p *Packet, labels []byte) int {
	if p.Peer.Addr().Is4() {
		return len(labels) + 28 + len(p.Data)
	}
	return len(labels) + 48 + len(p.Data)
}

// appendSRH appends a Segment Routing Header (RFC 8754), which lists the
// segments backward, from the destination. The kernel would fill that in, but
// too late for routing a packet that has no other segment.
func appendSRH(b, segments []byte, destination netip.Addr) []byte {
	if last := len(segments) - 16; netip.AddrFrom16([16]byte(segments[last:])) == destination {
		segments = segments[:last]
	}
	left := byte(len(segments) / 16)
	final := destination.As16()
	b = append(append(b, 0, 2*(left+1), 4, left, left, 0, 0, 0), final[:]...)
	for at := len(segments) - 16; at >= 0; at -= 16 {
		b = append(b, segments[at:at+16]...)
	}
	return b
}

// The EtherTypes.
const etherIPv4, etherIPv6, etherMPLS = 0x0800, 0x86dd, 0x8847

// appendFramed appends a packet as it follows the link's header.
func appendFramed(b []byte, p *Packet, port uint16) (_ []byte, etherType uint16) {
	const udp, udpSize = 17, 8
	labels := p.Path.Labels
	for ; len(labels) > 0; labels = labels[4:] {
		if b = append(b, labels[0], labels[1], labels[2]&^1, cmp.Or(labels[3], 255)); len(labels) == 4 {
			b[len(b)-2] |= 1
		}
	}
	ip, length, ttl := len(b), uint16(udpSize+len(p.Data)), cmp.Or(p.TTL, 255)
	from, to := p.Local.As16(), p.Peer.Addr().As16()
	addresses := ip + 8
	if etherType = etherIPv6; p.Peer.Addr().Is4() {
		etherType, addresses = etherIPv4, ip+12
		b = append(be.AppendUint16(append(b, 0x45, p.TOS), 20+length), 0, 0, 0x40, 0, ttl, udp, 0, 0)
		b = append(append(b, from[12:]...), to[12:]...)
		be.PutUint16(b[ip+10:], checksum(b[ip:], 0))
	} else {
		b = append(be.AppendUint16(be.AppendUint32(b, 6<<28|uint32(p.TOS)<<20|p.Path.FlowLabel), length), udp, ttl)
		b = append(append(b, from[:]...), to[:]...)
	}
	sumAt := len(b) + 6
	b = append(be.AppendUint16(be.AppendUint16(be.AppendUint16(b, port), p.Peer.Port()), length), 0, 0)
	b = append(b, p.Data...)
	be.PutUint16(b[sumAt:], cmp.Or(checksum(b[addresses:], udp+uint32(length)), 0xffff))
	if ip > 0 {
		etherType = etherMPLS
	}
	return b, etherType
}

// checksum is that of RFC 1071.
func checksum(b []byte, sum uint32) uint16 {
	for ; len(b) > 1; b = b[2:] {
		sum += uint32(be.Uint16(b))
	}
	if len(b) == 1 {
		sum += uint32(b[0]) << 8
	}
	sum = sum&0xffff + sum>>16
	return ^uint16(sum + sum>>16)
}
