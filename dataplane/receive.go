package dataplane

import (
	"errors"
	"fmt"
	"time"

	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/stamp"
)

// maxDrainBatches keeps a flood on one socket from holding up the probes.
const maxDrainBatches = 256

// ErrZeroSSID is the Trouble with which StopTest ends a run.
var ErrZeroSSID = errors.New("the reflector returned an SSID of 0, and zero-ssid-action is stop")

// drain reads what is waiting on a socket.
func (s *Sender) drain(sock *senderSocket) {
	s.clock.Update()
	sock.drained = s.clock.Mono
	for range maxDrainBatches {
		// A probe's transmit timestamp is queued before its reply can be, so
		// in this order no reply is handled ahead of its T1.
		packets := s.reader.Read(sock.conn)
		hardware.Improve(packets)
		s.readReports(sock)
		s.clock.Update()
		s.countOverflows(sock)
		for i := range packets {
			s.receive(sock, &packets[i])
		}
		if len(packets) < socket.BatchSize {
			return
		}
	}
}

func (s *Sender) countOverflows(sock *senderSocket) {
	if more := sock.conn.Overflows - sock.overflows; more > 0 {
		sock.overflows += more
		s.overflows.Add(more)
	}
}

func (s *Sender) readReports(sock *senderSocket) {
	for range maxDrainBatches {
		reports := s.reader.Feedback(sock.conn)
		for i := range reports {
			if report := &reports[i]; report.Err != nil {
				s.blame(sock, report)
			} else if report.Time != 0 {
				s.improveT1(sock, report)
			}
		}
		if len(reports) < socket.BatchSize {
			return
		}
	}
}

// improveT1 takes the first transmit timestamp of a probe. Over veth, a
// reflector in the kernel causes a second one, which is the time of the reply.
func (s *Sender) improveT1(sock *senderSocket, report *socket.Feedback) {
	a := s.awaited(sock.conn, report.ID)
	r := a.run
	if r == nil || r.socket != sock || a.id != report.ID {
		return
	}
	a.run = nil
	if a.probe < r.oldest {
		return
	}
	if p := r.probe(a.probe); report.Time >= p.t1 {
		// A stall before it left is no part of its loss timeout, but a step of the clock looks the same.
		p.sent = min(p.sent+time.Duration(report.Time-p.t1), s.clock.Mono)
		p.t1, p.source = report.Time, KernelTimestamp
	}
}

// blame passes an ICMP error on to the run whose probe it quotes, or, if it
// quotes too little, to the runs with that reflector.
func (s *Sender) blame(sock *senderSocket, report *socket.Feedback) {
	tell := func(runs []*Run) (told bool) {
		for _, r := range runs {
			quoted := r.test.Mode.SSID(report.Quoted)
			if !r.finished && r.test.peer() == report.Peer && (quoted == 0 || quoted == r.ssid) {
				told = true
				s.complain(r, func() error { return fmt.Errorf("ICMP from %s: %w", report.From, report.Err) })
			}
		}
		return told
	}
	if !tell(sock.runs[stamp.Unauthenticated.SSID(report.Quoted)]) && !tell(sock.runs[stamp.Authenticated.SSID(report.Quoted)]) {
		for _, runs := range sock.runs {
			tell(runs)
		}
	}
}

// receive finds the probe that a packet answers: by SSID if the reflector
// returned it, and otherwise among all the runs on the socket.
func (s *Sender) receive(sock *senderSocket, p *socket.Packet) {
	var suspect *Run
	for _, mode := range []stamp.Mode{stamp.Unauthenticated, stamp.Authenticated} {
		for _, r := range sock.runs[mode.SSID(p.Data)] {
			if r.test.Mode == mode {
				if s.accept(r, p) {
					return
				}
				// What looks like an authenticated SSID may be a plain reply's Sequence Number.
				if mode == stamp.Unauthenticated || r.test.peer() == p.Peer && suspect == nil {
					suspect = r
				}
			}
		}
	}
	var fromPeer *Run
	tests := 0
	for _, runs := range sock.runs {
		for _, r := range runs {
			// An authenticated SSID cannot have been lost, and an HMAC is dear.
			if (r.test.Mode == stamp.Unauthenticated || r.test.Mode.SSID(p.Data) == 0 && r.test.peer() == p.Peer) && s.accept(r, p) {
				return
			}
		}
		if newest := runs[len(runs)-1]; newest.test.peer() == p.Peer {
			fromPeer = newest
			tests++
		}
	}
	if suspect == nil && tests == 1 {
		suspect = fromPeer
	}
	switch {
	case suspect == nil:
		s.unmatched.Add(1)
	case s.isAuthentic(suspect, p):
		s.emit(suspect, Rejected)
	default:
		s.reject(suspect, NotAuthentic, errNotAuthentic)
	}
}

var errNotAuthentic = errors.New("a reply failed authentication; check the mode and the keys at both ends")

func (s *Sender) reject(r *Run, why Rejection, cause error) {
	s.emit(r, Rejected).Rejection = why
	s.complain(r, func() error { return cause })
}

func (s *Sender) isAuthentic(r *Run, p *socket.Packet) bool {
	return r.test.Mode == stamp.Unauthenticated || s.signers.verify(r.test.Keys, time.Unix(0, s.clock.Wall), p.Data, nil) != nil
}

// accept reports whether the packet answers a probe of the run, and if so
// accounts for it.
func (s *Sender) accept(r *Run, packet *socket.Packet) bool {
	var reply stamp.Reply
	if !s.isAuthentic(r, packet) || reply.Parse(packet.Data, r.test.Mode) != nil {
		return false
	}
	i, ok := r.find(reply.SenderSeq, reply.SenderTimestamp)
	if !ok {
		return false
	}
	p, tlvs := r.probe(i), s.readTLVs(r, packet)
	if why, err := r.misdirected(&tlvs, packet); err != nil {
		s.reject(r, why, err)
		return true
	}
	r.replies++
	if packet.Source == socket.User {
		packet.Time = s.clock.Wall
	}
	arrived := s.clock.Mono
	if p.steps == uint16(s.clock.Steps) {
		arrived -= time.Duration(s.clock.Wall - packet.Time)
	}
	if p.state == inFlight && arrived > min(p.sent+r.test.LossTimeout, r.end) {
		s.expire(r, min(p.sent+r.test.LossTimeout, r.end))
	}
	kind := Duplicate
	switch p.state {
	case inFlight:
		kind, p.state, r.quiet = Answered, answered, s.clock.Mono+grace
	case lost:
		kind, p.state = Late, late
	case answered, late:
	}
	e := s.emit(r, kind)
	e.Probe, e.Time = i, arrived-r.start
	if t3 := s.measure(&e.Reply, r, p, &reply, packet); kind == Answered {
		s.addFindings(&e.Reply, r, &tlvs, t3)
	}
	if e.Reply.ZeroSSID {
		s.missSSID(r)
	}
	s.actOn(r, &tlvs)
	if r.slot == never && !r.finished && r.position >= 0 {
		s.reschedule(r)
	}
	return true
}

func (s *Sender) missSSID(r *Run) {
	switch r.test.ZeroSSID {
	case KeepSSID:
	case DropSSID:
		r.ssid = 0
	case StopTest:
		if r.slot != never {
			s.flush() // the run may be in the outbox
			s.emit(r, Trouble).Err = ErrZeroSSID
			s.halt(r)
		}
	}
}

// measure works out the delays of a reply, and returns its T3.
func (s *Sender) measure(m *Reply, r *Run, p *probe, reply *stamp.Reply, packet *socket.Packet) int64 {
	t := &r.test
	*m = Reply{
		Timestamps:   TimestampSource(packet.Source),
		Synchronized: s.clock.Synchronized && reply.ErrorEstimate.Synchronized(),
		Format:       reply.ErrorEstimate.Format(),
		Seq:          reply.Seq,
		ZeroSSID:     r.ssid != 0 && reply.SSID == 0,
		ForwardTTL:   reply.SenderTTL,
		TTL:          packet.TTL,
		Size:         uint16(len(packet.Data)),
	}
	if p.source == UserTimestamp {
		m.Timestamps = UserTimestamp
	}
	if t.FixedPeerFormat {
		m.Format = t.PeerFormat
	}
	t2, ok2 := t.Timescale.decode(reply.ReceiveTimestamp, m.Format, &s.clock.Clock)
	t3, ok3 := t.Timescale.decode(reply.Timestamp, m.Format, &s.clock.Clock)
	switch {
	case p.steps != uint16(s.clock.Steps):
		m.Validity = ClockStepped
	case !ok2 || !ok3 || t3 < t2 || t3-t2 > packet.Time-p.t1:
		m.Validity = BadTimestamp
	default:
		m.Forward = time.Duration(t2-p.t1) - t.PeerClockOffset
		m.Backward = time.Duration(packet.Time-t3) + t.PeerClockOffset
	}
	return t3
}
