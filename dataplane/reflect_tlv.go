package dataplane

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/stamp"
)

// An exchange is a probe on its way to becoming a reply.
type exchange struct {
	packet *socket.Packet
	port   uint16
	entry  *Entry
	flow   *flow
	key    *Key // to sign the reply with

	protection stamp.Protection
	hasTLVs    bool // that may be acted on

	seq      uint32
	dscp     uint8
	followUp bool

	route               route
	source, destination netip.Addr // of the reply, if they are not the probe's
	path                socket.Path
	noReply, wrongNode  bool
}

// authenticate checks the HMACs of a probe before anything in it is used.
func (w *reflectorWorker) authenticate(x *exchange) (why Discard, ok bool) {
	e, data := x.entry, x.packet.Data
	x.hasTLVs = len(data) > e.Mode.Size() && e.Dialect != stamp.NoTLVs
	if e.Keys == nil && !x.hasTLVs {
		return 0, true
	}
	now := time.Unix(0, w.clock.Wall)
	var verified *Key
	if e.Mode == stamp.Authenticated {
		if verified = w.signers.verify(e.Keys, now, data, nil); verified == nil {
			return DiscardAuthentication, false
		}
	}
	if x.hasTLVs {
		x.protection = e.Dialect.Protection(data, e.Mode)
		switch p := &x.protection; {
		case verified != nil && !p.Exempt:
			x.hasTLVs = w.signers.of(verified).VerifyTLVs(p)
		case e.Keys != nil && !p.Exempt:
			verified = w.signers.verify(e.Keys, now, data, p)
			x.hasTLVs = verified != nil
		default:
			x.hasTLVs = !p.Present // there is no key to verify it with
		}
		if !x.hasTLVs {
			e.Dialect.MarkUnverified(data, e.Mode)
			w.notice(x, NoticeIntegrityFailed)
		}
	}
	if verified != nil {
		if x.key = e.Keys.replyKey(verified, now); x.key == nil {
			return DiscardNoKey, false
		}
	}
	return 0, true
}

// findFrame looks the probe up in the tap, if a TLV may need that.
func (w *reflectorWorker) findFrame(x *exchange) {
	for s := x.entry.Dialect.Scan(x.packet.Data[x.entry.Mode.Size():]); s.Next(); {
		if s.Type == stamp.TypeLocation || s.Type == stamp.TypeReturnPath || s.Type == stamp.TypeMicroSession {
			if x.packet.Frame.IfIndex == 0 { // a parked one has it already
				x.packet.Frame, _ = w.tap.Find(x.packet)
			}
			return
		}
	}
	if w.untapped++; w.untapped%(socket.BatchSize/2) == 0 {
		w.tap.Drain()
	}
}

// answerTLVs acts on the TLVs, and writes their flags (RFC 8972, section 4).
func (w *reflectorWorker) answerTLVs(x *exchange) {
	e := x.entry
	for s := e.Dialect.Scan(x.packet.Data[e.Mode.Size():]); s.Next(); {
		flags := stamp.Malformed
		switch {
		case s.WellFormed():
			flags = w.answerTLV(x, &s.TLV)
		case !e.Dialect.Has(s.Type):
			flags |= stamp.Unrecognized
		case !s.Truncated && e.Dialect.ZeroesInvalid(s.Type):
			clear(s.Value)
		}
		if s.SetFlags(flags); flags&stamp.Malformed != 0 {
			w.notice(x, NoticeMalformed)
			break
		}
	}
}

func (w *reflectorWorker) answerTLV(x *exchange, t *stamp.TLV) stamp.Flags {
	if !x.entry.Dialect.Has(t.Type) {
		w.notice(x, NoticeUnrecognized)
		return stamp.Unrecognized
	}
	switch t.Type {
	case stamp.TypeLocation:
		if !t.PutLocation(x.location(), x.packet.Local.Is6()) {
			return stamp.Malformed
		}
	case stamp.TypeTimestampInfo:
		return w.answerTimestampInfo(x, t)
	case stamp.TypeClassOfService:
		x.answerClassOfService(t)
	case stamp.TypeDirectMeasurement:
		return w.answerDirectMeasurement(x, t)
	case stamp.TypeAccessReport:
		report := t.AccessReport()
		if !report.Valid() {
			w.notice(x, NoticeInvalidAccessReport)
			return stamp.Unrecognized
		}
		t.PutAccessReport(report)
		x.flow.access, x.flow.accessTime = report, w.clock.Wall
	case stamp.TypeFollowUp:
		w.answerFollowUp(x, t)
	case stamp.TypeDestinationNode:
		return w.answerDestinationNode(x, t)
	case stamp.TypeReturnPath:
		return w.answerReturnPath(x, t)
	case stamp.TypeMicroSession:
		return x.answerMicroSession(t)
	default: // Extra Padding is copied, and the HMAC is written last
	}
	return 0
}

func (x *exchange) location() (l stamp.Location) {
	p, hide := x.packet, x.entry.Hidden
	if !hide.Ports {
		l.DestinationPort, l.SourcePort = x.port, p.Peer.Port()
	}
	if !hide.Destination {
		l.Destination = p.Local
	}
	if !hide.Source {
		l.Source = p.Peer.Addr()
	}
	if !hide.MAC {
		l.MAC = stamp.LinkAddress{Octets: p.Frame.MAC, Len: p.Frame.MACLen}
	}
	return l
}

func (w *reflectorWorker) answerTimestampInfo(x *exchange, t *stamp.TLV) stamp.Flags {
	// The kernel knows that its clock is disciplined, but not by what.
	source, in := stamp.SyncFreeRunning, stamp.SoftwareLocal
	if w.clock.Synchronized {
		source = stamp.SyncNTP
	}
	if source = cmp.Or(x.entry.SyncSource, source); x.packet.Source == socket.Hardware {
		in = stamp.HardwareAssist
	}
	t.PutTimestampInfo(stamp.TimestampInfo{SyncIn: source, SyncOut: source, MethodIn: in, MethodOut: stamp.SoftwareLocal})
	for sub := x.entry.Dialect.Scan(t.Value[4:]); sub.Next(); { // no sub-TLV is defined
		if sub.SetFlags(stamp.Unrecognized); sub.Truncated {
			sub.SetFlags(stamp.Unrecognized | stamp.Malformed)
			return stamp.Malformed
		}
	}
	return 0
}

func (x *exchange) answerClassOfService(t *stamp.TLV) {
	c := t.ClassOfService()
	c.DSCP2, c.ECN, c.Refused = x.packet.TOS>>2, x.packet.TOS&ecnBits, false
	switch {
	case !x.entry.Dialect.RequestsDSCP(c):
	case x.entry.DeniedDSCPs>>c.DSCP1&1 != 0:
		x.dscp, c.Refused = c.DSCP2, true
	default:
		x.dscp = c.DSCP1
	}
	t.PutClassOfService(c)
}

// answerDirectMeasurement counts this probe and its reply in.
func (w *reflectorWorker) answerDirectMeasurement(x *exchange, t *stamp.TLV) stamp.Flags {
	m, f := t.DirectMeasurement(), x.flow
	m.ReflectorRx, m.ReflectorTx = uint32(f.received), f.nextSeq-uint32(f.sendErrors)
	if name := x.entry.CountedInterface; name != "" {
		var err error
		if m.ReflectorRx, m.ReflectorTx, err = host.PacketCounts(name); err != nil {
			w.complain(x.packet, err)
			return stamp.Unrecognized
		}
		m.ReflectorTx++
	} else if f == &w.rowless {
		return stamp.Unrecognized
	}
	t.PutDirectMeasurement(m)
	return 0
}

func (w *reflectorWorker) answerFollowUp(x *exchange, t *stamp.TLV) {
	var followUp stamp.FollowUp
	x.followUp = w.config.Stateful
	if f := x.flow; x.followUp && f.sentAt != 0 && f.sentAtSeq == x.seq-1 {
		followUp = stamp.FollowUp{Seq: f.sentAtSeq, Timestamp: x.entry.Timescale.encode(f.sentAt, &w.clock.Status), Method: stamp.SoftwareLocal}
	}
	t.PutFollowUp(followUp)
}

// An awaitedReply leads from the ID of a transmit timestamp to its reply.
type awaitedReply struct {
	flow    *flow
	id, seq uint32
}

func (w *reflectorWorker) awaited(conn *socket.Conn, id uint32) *awaitedReply {
	return &w.awaiting[spread(conn, id)%uint32(len(w.awaiting))]
}

// readReports takes in the kernel's timestamps of replies, for their follow-ups.
func (w *reflectorWorker) readReports(conn *socket.Conn) {
	for more := true; more; {
		reports := w.reader.Feedback(conn)
		for _, r := range reports {
			if a := w.awaited(conn, r.ID); a.flow != nil && a.id == r.ID && r.Time != 0 {
				a.flow.sentAt, a.flow.sentAtSeq, a.flow = r.Time, a.seq, nil
			}
		}
		more = len(reports) == socket.BatchSize
	}
}
