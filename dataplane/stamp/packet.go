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

// A layout gives the offsets of the fields (RFC 8972, section 3). The Sequence
// Number is always first, and a request has the fields up to the SSID.
type layout struct {
	timestamp, estimate, ssid                       int
	received, senderSeq, senderTime, senderEstimate int
	senderTTL                                       int
	size, minRequest, minReply                      int
}

// TWAMP Light peers leave out trailing fields, so unauthenticated packets may
// be shorter than the base size.
var layouts = [...]layout{
	Unauthenticated: {4, 12, 14, 16, 24, 28, 36, 40, 44, 14, 38},
	Authenticated:   {16, 24, 26, 32, 48, 64, 72, 80, 112, 112, 112},
}

var be = binary.BigEndian

// Size returns the length of the base packet, which is where TLVs begin.
func (m Mode) Size() int { return layouts[m].size }

// SSID returns the Session Identifier of a request or a reply, or 0 if the
// packet is too short to have one.
func (m Mode) SSID(packet []byte) uint16 {
	if at := layouts[m].ssid; len(packet) >= at+2 {
		return be.Uint16(packet[at:])
	}
	return 0
}

// QuotedTimestamp returns the Session-Sender Timestamp of a reply, or 0 if the
// packet is too short to have one. A request has MBZ there.
func (m Mode) QuotedTimestamp(packet []byte) Timestamp {
	if at := layouts[m].senderTime; len(packet) >= at+8 {
		return Timestamp(be.Uint64(packet[at:]))
	}
	return 0
}

// SetTimestamp overwrites the Timestamp of a request or a reply, so that the
// clock can be read as late as possible.
func (m Mode) SetTimestamp(packet []byte, t Timestamp) {
	be.PutUint64(packet[layouts[m].timestamp:], uint64(t))
}

// Request is the base packet of a Session-Sender.
type Request struct {
	Seq           uint32
	Timestamp     Timestamp // T1
	ErrorEstimate ErrorEstimate
	SSID          uint16
}

// Put writes the request over the first m.Size() octets of packet.
func (r *Request) Put(packet []byte, m Mode) {
	l := &layouts[m]
	clear(packet[:l.size])
	be.PutUint32(packet, r.Seq)
	be.PutUint64(packet[l.timestamp:], uint64(r.Timestamp))
	be.PutUint16(packet[l.estimate:], uint16(r.ErrorEstimate))
	be.PutUint16(packet[l.ssid:], r.SSID)
}

// Parse reads the request at the start of packet, ignoring its MBZ fields.
func (r *Request) Parse(packet []byte, m Mode) error {
	l := &layouts[m]
	if len(packet) < l.minRequest {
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
	(&Request{r.Seq, r.Timestamp, r.ErrorEstimate, r.SSID}).Put(packet, m)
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
