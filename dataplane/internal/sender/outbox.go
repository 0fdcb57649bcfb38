package sender

import (
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/internal/worker"
	"github.com/stampd/stampd/dataplane/stamp"
)

// An outbox gathers the probes that go out in one system call, and so from one
// socket. It then awaits their transmit timestamps.
type outbox struct {
	shard   *shard
	n       int
	items   [socket.BatchSize]outgoing
	packets [socket.BatchSize]*socket.Packet // those of the items
	awaited [8192]awaitedTimestamp
}

// An outgoing is a probe that lacks only its T1.
type outgoing struct {
	run    *run
	packet socket.Packet
	signer *stamp.Signer
	record probe
}

// An awaitedTimestamp leads from the ID of a transmit timestamp to its probe.
type awaitedTimestamp struct {
	run   *run
	id    uint32
	probe uint64
}

// canJoin reports whether a run's probe can go out with those that wait. One that
// gets no reply goes alone: only the T1 in its packet counts, and a batch would
// delay it after that is written.
func (o *outbox) canJoin(r *run) bool {
	if o.n == 0 {
		return true
	}
	first := o.items[0].run
	return o.n < len(o.items) && first.flow.socket == r.flow.socket && !first.test.NoReply() && !r.test.NoReply()
}

// add builds the next probe of a run. The signer is nil if the test has no keys.
func (o *outbox) add(r *run, signer *stamp.Signer) error {
	if !o.canJoin(r) {
		o.flush()
	}
	item := &o.items[o.n]
	data, err := r.compose(item.packet.Data[:0])
	if err != nil {
		return err
	}
	r.writeBase(data, signer)
	r.address(&item.packet, data)
	item.run = r
	item.signer = signer
	o.packets[o.n] = &item.packet
	o.n++
	return nil
}

// flush sends the probes. All other work is done before T1 is read, or after
// they have left.
func (o *outbox) flush() {
	if o.n == 0 {
		return
	}
	s := o.shard
	items := o.items[:o.n]
	s.Sockets.Stage(items[0].run.flow.socket.conn, o.packets[:o.n])
	s.Sockets.Ready(0)
	s.Now.Update()
	items[0].stamp(s.Now.Wall)
	for i := 1; i < len(items); i++ {
		items[i].stamp(s.Clock.Wall()) // each gets a T1 of its own, by which its reply is known
	}
	s.Sockets.Send(0, o.n)
	for i := range items {
		o.account(&items[i])
	}
	o.n = 0
}

func (item *outgoing) stamp(t1 int64) {
	test := &item.run.test
	now := &item.run.shard.Now
	wireT1 := now.Encode(test.Timescale, t1)
	test.Mode.SetTimestamp(item.packet.Data, wireT1)
	if test.Mode == stamp.Authenticated {
		item.signer.Sign(item.packet.Data)
	}
	item.record = probe{
		sentAt:     now.Mono,
		wireT1:     wireT1,
		t1:         t1,
		clockSteps: uint16(now.Steps),
		overflows:  uint32(item.run.flow.socket.overflows),
	}
}

// account tells the run what became of its probe.
func (o *outbox) account(item *outgoing) {
	r := item.run
	f := &r.flow
	p := &item.packet
	if p.Err != nil {
		f.route.works = false
		r.sendFailed(p.Err)
		return
	}
	if p.WantTime {
		*o.placeOf(f.socket, p.ID) = awaitedTimestamp{run: r, id: p.ID, probe: f.ledger.next}
	}
	if r.test.NoReply() {
		f.ledger.skip()
	} else {
		f.ledger.add(item.record)
	}
	r.endAttempt(spec.Sent)
}

func (o *outbox) placeOf(sock *boundSocket, id uint32) *awaitedTimestamp {
	return &o.awaited[worker.TimestampPlace(sock.conn, id, len(o.awaited))]
}

// takeAwaited returns the probe that a transmit timestamp is for, or nil. Only
// the first counts: over veth, a reflector in the kernel causes a second one with
// the same ID, which is the time of the reply.
func (o *outbox) takeAwaited(sock *boundSocket, id uint32) *probe {
	a := o.placeOf(sock, id)
	r := a.run
	if r == nil || r.flow.socket != sock || a.id != id {
		return nil
	}
	a.run = nil
	if !r.flow.ledger.remembers(a.probe) {
		return nil
	}
	return r.flow.ledger.at(a.probe)
}
