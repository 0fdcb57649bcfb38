package dataplane

import (
	"container/heap"
	"math"
	"time"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/stamp"
)

const (
	never = time.Duration(math.MaxInt64)
	// grace is how long a run waits after its last reply, for duplicates.
	grace = 20 * time.Millisecond
	// lateWindow is the least time for which a lost probe's reply is known
	// to be late. After that it is Rejected.
	lateWindow = 3 * time.Second
)

// Run is one run of a Test, with Sequence Numbers from 0.
type Run struct {
	// Owner is for the caller of Start to find its own record by. The Sender
	// does not touch it.
	Owner any

	// The rest belongs to the worker. Its times are monotonic.
	sender *Sender
	socket *senderSocket
	test   Test
	start  time.Duration

	position int           // in the schedule, or -1
	slot     time.Duration // of the next probe, or never
	due      time.Duration // of the probe in the outbox
	end      time.Duration // when all that is still in flight is lost, or never
	quiet    time.Duration // when the last reply will have had its duplicates
	attempts uint32
	finished bool
	retired  bool

	types      []stamp.Type
	path       socket.Path
	ssid       uint16 // on the wire
	route      host.Route
	member     int32 // the interface of a micro-session
	routeWorks bool
	trouble    time.Duration // when the next Trouble may be emitted

	access   accessState
	findings *Findings
	last     lastReply
	replies  uint32

	// The probes from oldest up to next are in the ring, and those from
	// unsettled on may be in flight.
	ring                    []probe
	oldest, unsettled, next uint64
}

type probeState uint8

const (
	inFlight probeState = iota
	answered
	lost
	late
)

type probe struct {
	sent      time.Duration
	wire      stamp.Timestamp // T1 as in the packet
	t1        int64           // the best T1 known, in UTC
	steps     uint16          // of the clock
	overflows uint32          // of the socket
	source    TimestampSource
	state     probeState
}

func newRun(s *Sender, sock *senderSocket, t Test, start time.Duration) *Run {
	r := &Run{
		sender: s, socket: sock, test: t, start: start, position: -1, slot: start, end: never,
		ring: make([]probe, 4), types: t.types(),
		path: socket.Path{DontFragment: t.DontFragment, FlowLabel: t.Forward.FlowLabel, Segments: t.Forward.Segments, Labels: t.Forward.Labels},
	}
	if t.Dialect.HasSSID() {
		r.ssid = t.SSID
	}
	return r
}

// Stop sends no more probes. The run is Finished once none is in flight.
func (r *Run) Stop() { r.sender.post(func() { r.sender.halt(r) }) }

// Abort ends the run at once. It gets no further events but those queued.
func (r *Run) Abort() { r.sender.post(func() { r.sender.retire(r) }) }

// Adjust gives the run other keys, or another report to make.
func (r *Run) Adjust(keys *KeyChain, access AccessReporting) {
	s := r.sender
	s.post(func() {
		isNews := access.Report != r.test.Access.Report
		if old := r.test.Keys; old != nil && old != keys {
			s.signers.forget(old)
		}
		if r.test.Keys, r.test.Access = keys, access; isNews && r.slot != never {
			s.beginReport(r)
			s.reschedule(r)
		}
	})
}

func (r *Run) probe(i uint64) *probe { return &r.ring[i&uint64(len(r.ring)-1)] }

// memory is how long after its sending a probe is remembered.
func (r *Run) memory() time.Duration { return r.test.LossTimeout + max(r.test.LossTimeout, lateWindow) }

// remember adds the next probe to the ring.
func (r *Run) remember(p probe) {
	for r.oldest < r.unsettled {
		old, keep := r.probe(r.oldest), r.memory()
		if old.state == answered {
			keep = r.test.LossTimeout
		}
		if p.sent-old.sent < keep {
			break
		}
		r.oldest++
	}
	if old := r.ring; r.next-r.oldest == uint64(len(old)) {
		r.ring = make([]probe, 2*len(old))
		for i := r.oldest; i < r.next; i++ {
			*r.probe(i) = old[i&uint64(len(old)-1)]
		}
	}
	*r.probe(r.next) = p
	r.next++
}

// find returns the index of the probe that a reply echoes.
func (r *Run) find(seq uint32, t1 stamp.Timestamp) (i uint64, ok bool) {
	i = r.oldest + uint64(seq-uint32(r.oldest))
	return i, i < r.next && r.probe(i).wire == t1
}

// expiry returns when the oldest probe in flight will be lost.
func (r *Run) expiry() time.Duration {
	for r.unsettled < r.next && r.probe(r.unsettled).state != inFlight {
		r.unsettled++
	}
	if r.unsettled == r.next {
		return never
	}
	return min(r.probe(r.unsettled).sent+r.test.LossTimeout, r.end)
}

// serve does what is due for a run that has left the schedule.
func (s *Sender) serve(r *Run) {
	// After a stall, the replies that came during it are told before the next
	// probe is, by which they would look overdue.
	if s.clock.Mono-max(r.slot, r.socket.drained) > r.test.Interval/2 {
		s.drain(r.socket)
	}
	if r.expiry() <= s.clock.Mono {
		// A reply that waits in the socket is not lost.
		if r.socket.drained < r.expiry() {
			s.drain(r.socket)
		}
		s.expire(r, r.socket.drained)
	}
	switch {
	case min(r.slot, r.reportDeadline()) <= s.clock.Mono:
		s.send(r)
	case r.finished:
		s.retire(r)
	default:
		if r.slot == never && r.expiry() == never && r.quiet <= s.clock.Mono {
			r.finished = true
			s.emit(r, Finished)
		}
		s.reschedule(r)
	}
}

// expire declares the probes lost that had no reply by the given time.
func (s *Sender) expire(r *Run, by time.Duration) {
	if r.expiry() > by {
		return
	}
	r.socket.conn.UpdateOverflows()
	s.countOverflows(r.socket)
	for r.expiry() <= by {
		p := r.probe(r.unsettled)
		p.state = lost
		e := s.emit(r, Lost)
		e.Probe, e.Overflow = r.unsettled, p.overflows != uint32(r.socket.overflows)
	}
}

func (s *Sender) reschedule(r *Run) {
	deadline := min(r.slot, r.expiry(), r.reportDeadline())
	if r.finished {
		deadline = s.clock.Mono + lateWindow
	} else if deadline == never {
		deadline = r.quiet
	}
	s.schedule.set(r, deadline)
}

// halt ends the sending of a run.
func (s *Sender) halt(r *Run) {
	if r.slot == never {
		return
	}
	r.slot = never
	s.addLoad(r, -1)
	if r.position >= 0 {
		s.reschedule(r)
	}
}

// retire forgets a run.
func (s *Sender) retire(r *Run) {
	if r.retired {
		return
	}
	s.halt(r)
	if r.position >= 0 {
		heap.Remove(&s.schedule, r.position)
	}
	if r.socket.detach(r); r.test.Keys != nil {
		s.signers.forget(r.test.Keys)
	}
	r.retired, r.oldest, r.ring = true, r.next, nil
}

// complain reports trouble, at most once a second for each run.
func (s *Sender) complain(r *Run, describe func() error) {
	if s.clock.Mono >= r.trouble {
		r.trouble = s.clock.Mono + time.Second
		s.emit(r, Trouble).Err = describe()
	}
}
