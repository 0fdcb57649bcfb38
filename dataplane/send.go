package dataplane

import (
	"errors"
	"fmt"
	"math"
	"syscall"
	"time"

	"github.com/stampd/stampd/dataplane/internal/clock"
	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/stamp"
)

// An outbox gathers the probes that go out in one system call.
type outbox struct {
	n       int
	runs    [socket.BatchSize]*Run
	packets [socket.BatchSize]socket.Packet
	staged  [socket.BatchSize]*socket.Packet
	probes  [socket.BatchSize]probe
	signers [socket.BatchSize]*stamp.Signer // of the base packets
}

// An awaitedTimestamp leads from the ID of a transmit timestamp to its probe.
type awaitedTimestamp struct {
	run   *Run
	id    uint32
	probe uint64
}

func (s *Sender) awaited(conn *socket.Conn, id uint32) *awaitedTimestamp {
	return &s.awaiting[spread(conn, id)%uint32(len(s.awaiting))]
}

// spread keeps the IDs of different sockets apart in a table.
func spread(conn *socket.Conn, id uint32) uint32 {
	if conn.IPv6 {
		id += 1 << 9
	}
	return id + uint32(conn.Port)*2654435761
}

// send puts the probe that is due into the outbox. The run returns to the
// schedule when the outbox is flushed.
func (s *Sender) send(r *Run) {
	s.skipSlots(r)
	report := r.access
	if r.access.inProbe = s.takeReport(r); r.slot > s.clock.Mono && !r.access.inProbe {
		s.reschedule(r)
		return
	}
	t := &r.test
	var signer *stamp.Signer
	if t.Keys != nil {
		if signer = s.signers.of(t.Keys.SendKey(time.Unix(0, s.clock.Wall))); signer == nil {
			s.emit(r, Trouble).Err = fmt.Errorf("key-chain %q: %w", t.Keys.Name, ErrNoKey)
			s.halt(r)
			s.reschedule(r)
			return
		}
	}
	r.due = min(r.slot, s.clock.Mono)
	err := s.findRoute(r)
	if errors.Is(err, host.ErrPending) {
		if r.access.inProbe {
			r.access = report // it has not been sent
		}
		s.schedule.set(r, s.clock.Mono+parkPause)
		return
	}
	if err == nil {
		err = s.enqueue(r, signer)
	}
	if err != nil {
		s.attempted(r, err)
	}
}

func (s *Sender) enqueue(r *Run, signer *stamp.Signer) error {
	out := &s.outbox
	// Without a reply only the T1 in the packet counts, so that must not wait in a batch.
	if out.n == len(out.runs) || out.n > 0 && (out.runs[0].socket != r.socket || r.test.NoReply() || out.runs[0].test.NoReply()) {
		s.flush()
	}
	t, p := &r.test, &out.packets[out.n]
	data, err := r.compose(p.Data[:0])
	if err != nil {
		return err
	}
	request := stamp.Request{Seq: uint32(r.next), ErrorEstimate: s.clock.estimate(t.Timescale.Format), SSID: r.ssid}
	if request.Put(data, t.Mode); signer != nil {
		protection := t.Dialect.Protection(data, t.Mode)
		signer.SignTLVs(&protection)
	}
	*p = socket.Packet{Data: data, Peer: t.peer(), IfIndex: r.route.IfIndex, TTL: t.TTL, TOS: t.DSCP<<2 | t.ECN, WantTime: !t.NoReply()}
	if !r.route.Implicit || t.Forward.isFramed() {
		p.Local = r.route.Source
	}
	if r.path.IsSpecial() {
		p.Path = &r.path
	}
	out.runs[out.n], out.staged[out.n], out.signers[out.n] = r, p, signer
	out.n++
	return nil
}

// skipSlots gives up the slots that a later one has overtaken: a burst to
// catch up would measure a queue of our own making.
func (s *Sender) skipSlots(r *Run) {
	missed := max(s.clock.Mono-r.slot, 0) / r.test.Interval
	if s.backlog > maxBacklog {
		missed += 1 + time.Second/r.test.Interval
	}
	if missed > 0 {
		e := s.emit(r, Missed)
		e.Slot, e.Count = r.slot-r.start, uint32(min(missed, math.MaxUint32))
		r.slot += missed * r.test.Interval
		e.Next = r.slot - r.start
	}
}

// flush sends the outbox.
func (s *Sender) flush() {
	out := &s.outbox
	if out.n == 0 {
		return
	}
	sock := out.runs[0].socket
	s.writer.Stage(sock.conn, out.staged[:out.n])
	s.writer.Ready(0)
	s.clock.Update()
	for i, r := range out.runs[:out.n] {
		now := s.clock.Wall
		if i > 0 {
			now = clock.Wall() // each probe gets a T1 of its own, by which its reply is known
		}
		wire := r.test.Timescale.encode(now, &s.clock.Status)
		if r.test.Mode.SetTimestamp(out.packets[i].Data, wire); r.test.Mode == stamp.Authenticated {
			out.signers[i].Sign(out.packets[i].Data)
		}
		out.probes[i] = probe{
			sent: s.clock.Mono, wire: wire, t1: now, steps: uint16(s.clock.Steps), overflows: uint32(sock.overflows),
		}
	}
	s.writer.Send(0, out.n)
	for i, r := range out.runs[:out.n] {
		p := &out.packets[i]
		if p.Err != nil {
			r.routeWorks = false
			s.attempted(r, p.Err)
			continue
		}
		if p.WantTime {
			*s.awaited(sock.conn, p.ID) = awaitedTimestamp{r, p.ID, r.next}
		}
		if r.remember(out.probes[i]); r.test.NoReply() {
			r.oldest, r.unsettled = r.next, r.next
		}
		s.attempted(r, nil)
	}
	out.n = 0
}

// attempted reports the slot that was due, and moves on to the next.
func (s *Sender) attempted(r *Run, err error) {
	kind := Sent
	if err != nil {
		kind = SendFailed
		s.complain(r, func() error {
			if errors.Is(err, syscall.EMSGSIZE) {
				err = errors.New("the probe is too big for the MTU of the path, and cannot be fragmented; lower packet-size")
			}
			return fmt.Errorf("send to %s: %w", r.test.Reflector, err)
		})
	}
	if r.due == r.slot { // otherwise it is an extra probe, for a report
		r.slot += r.test.gap()
	}
	e := s.emit(r, kind)
	e.Probe, e.Slot, e.Next = r.next-1, r.due-r.start, r.slot-r.start
	if r.attempts++; r.attempts == r.test.Count && r.test.Count != 0 {
		r.end = s.clock.Mono + r.test.EndTimeout
		s.halt(r)
	}
	s.reschedule(r)
}
