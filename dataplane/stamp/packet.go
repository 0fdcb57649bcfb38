package stamp

import (
	"encoding/binary"
	"errors"
)

// Mode selects one of the two layouts of the base packet.
type Mode uint8

// The modes of RFC 8762, section 4.
const (
	Unauthenticated Mode = iota
	Authenticated
)

// ErrTooShort is the error for a packet that lacks a field which its receiver
// needs.
var ErrTooShort = errors.New("stamp: packet too short")

// seqSize is the length of the Sequence Number, with which every packet begins.
const seqSize = 4

// A layout gives the offsets of the fields (RFC 8972, section 3).
type layout struct {
	timestamp, estimate, ssid int // in probes and replies

	received, senderSeq, senderTime, senderEstimate, senderTTL int // only in replies

	size               int // of the base packet
	minProbe, minReply int // the least lengths that are accepted
}

var layouts = [...]layout{
	Unauthenticated: { // RFC 8762, sections 4.2.1 and 4.3.1
		timestamp:      4,
		estimate:       12,
		ssid:           14,
		received:       16,
		senderSeq:      24,
		senderTime:     28,
		senderEstimate: 36,
		senderTTL:      40,
		size:           44,
		// TWAMP Light peers leave out trailing fields (RFC 8762, section 4.6).
		minProbe: 14,
		minReply: 38,
	},
	Authenticated: { // RFC 8762, sections 4.2.2 and 4.3.2
		timestamp:      16,
		estimate:       24,
		ssid:           26,
		received:       32,
		senderSeq:      48,
		senderTime:     64,
		senderEstimate: 72,
		senderTTL:      80,
		size:           112,
		minProbe:       112,
		minReply:       112,
	},
}

var be = binary.BigEndian

// Size returns the length of the base packet, which is where TLVs begin.
func (m Mode) Size() int { return layouts[m].size }

// SSID returns the Session Identifier of a probe or a reply, or 0 if the
// packet is too short to have one.
func (m Mode) SSID(packet []byte) uint16 {
	if at := layouts[m].ssid; len(packet) >= at+2 {
		return be.Uint16(packet[at:])
	}
	return 0
}

// QuotedTimestamp returns the Session-Sender Timestamp of a reply, or 0 if the
// packet is too short to have one. A probe has MBZ there.
func (m Mode) QuotedTimestamp(packet []byte) Timestamp {
	if at := layouts[m].senderTime; len(packet) >= at+8 {
		return Timestamp(be.Uint64(packet[at:]))
	}
	return 0
}

// SetTimestamp overwrites the Timestamp of a probe or a reply, so that the
// clock can be read as late as possible.
func (m Mode) SetTimestamp(packet []byte, t Timestamp) {
	be.PutUint64(packet[layouts[m].timestamp:], uint64(t))
}

// Request is the base packet of a probe, which a Session-Sender sends.
type Request struct {
	Seq           uint32
	Timestamp     Timestamp // T1
	ErrorEstimate ErrorEstimate
	SSID          uint16
}

// Put writes the probe over the first m.Size() octets of packet.
func (r *Request) Put(packet []byte, m Mode) {
	l := &layouts[m]
	clear(packet[:l.size])
	be.PutUint32(packet, r.Seq)
	be.PutUint64(packet[l.timestamp:], uint64(r.Timestamp))
	be.PutUint16(packet[l.estimate:], uint16(r.ErrorEstimate))
	be.PutUint16(packet[l.ssid:], r.SSID)
}

// Parse reads the probe at the start of packet, ignoring its MBZ fields.
func (r *Request) Parse(packet []byte, m Mode) error {
	l := &layouts[m]
	if len(packet) < l.minProbe {
		return ErrTooShort
	}
	r.Seq = be.Uint32(packet)
	r.Timestamp = Timestamp(be.Uint64(packet[l.timestamp:]))
	r.ErrorEstimate = ErrorEstimate(be.Uint16(packet[l.estimate:]))
	r.SSID = m.SSID(packet)
	return nil
}

// Reply is the base packet of a Session-Reflector.
type Reply struct {
	Seq                 uint32
	Timestamp           Timestamp // T3
	ErrorEstimate       ErrorEstimate
	SSID                uint16
	ReceiveTimestamp    Timestamp // T2
	SenderSeq           uint32
	SenderTimestamp     Timestamp // T1
	SenderErrorEstimate ErrorEstimate
	SenderTTL           uint8 // 0 if the reply is too short to have it
}

// Put writes the reply over the first m.Size() octets of packet.
func (r *Reply) Put(packet []byte, m Mode) {
	l := &layouts[m]
	// A reply begins with the same fields as a probe.
	start := Request{Seq: r.Seq, Timestamp: r.Timestamp, ErrorEstimate: r.ErrorEstimate, SSID: r.SSID}
	start.Put(packet, m)
	be.PutUint64(packet[l.received:], uint64(r.ReceiveTimestamp))
	be.PutUint32(packet[l.senderSeq:], r.SenderSeq)
	be.PutUint64(packet[l.senderTime:], uint64(r.SenderTimestamp))
	be.PutUint16(packet[l.senderEstimate:], uint16(r.SenderErrorEstimate))
	packet[l.senderTTL] = r.SenderTTL
}

// Parse reads the reply at the start of packet, ignoring its MBZ fields.
func (r *Reply) Parse(packet []byte, m Mode) error {
	l := &layouts[m]
	if len(packet) < l.minReply {
		return ErrTooShort
	}
	*r = Reply{
		Seq:                 be.Uint32(packet),
		Timestamp:           Timestamp(be.Uint64(packet[l.timestamp:])),
		ErrorEstimate:       ErrorEstimate(be.Uint16(packet[l.estimate:])),
		SSID:                m.SSID(packet),
		ReceiveTimestamp:    Timestamp(be.Uint64(packet[l.received:])),
		SenderSeq:           be.Uint32(packet[l.senderSeq:]),
		SenderTimestamp:     Timestamp(be.Uint64(packet[l.senderTime:])),
		SenderErrorEstimate: ErrorEstimate(be.Uint16(packet[l.senderEstimate:])),
	}
	if len(packet) > l.senderTTL {
		r.SenderTTL = packet[l.senderTTL]
	}
	return nil
}
