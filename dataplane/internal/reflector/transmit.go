package reflector

import (
	"github.com/stampd/stampd/dataplane/internal/flowtable"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/internal/worker"
	"github.com/stampd/stampd/dataplane/stamp"
)

// An outbox gathers the replies to one batch of probes.
type outbox struct {
	n       int
	replies [socket.BatchSize]pendingReply
	packets [socket.BatchSize]*socket.Packet
}

// A pendingReply is a reply that lacks only its T3.
type pendingReply struct {
	flow   *flowtable.Flow
	entry  *spec.Entry
	seq    uint32
	signer *stamp.Signer // in authenticated mode
	path   socket.Path   // if the packet points to it
}

func (o *outbox) add(x *exchange) {
	reply := &o.replies[o.n]
	reply.flow = x.flow
	reply.entry = x.entry
	reply.seq = x.seq
	reply.signer = nil
	if x.entry.Mode == stamp.Authenticated {
		reply.signer = x.responder.Signers.Of(x.signingKey)
	}
	x.turnAround(&reply.path)
	o.packets[o.n] = x.packet
	o.n++
}

// transmit sends the replies in the outbox.
func (w *responder) transmit(conn *socket.Conn) {
	n := w.outbox.n
	w.Sockets.Stage(conn, w.outbox.packets[:n])
	chunk := w.chunkSize(n)
	for from := 0; from < n; from += chunk {
		to := min(from+chunk, n)
		w.stampAndSend(from, to)
		for i := from; i < to; i++ {
			w.account(conn, &w.outbox.replies[i], w.outbox.packets[i])
		}
	}
	for i := range n {
		w.outbox.replies[i].flow.NoteReplied()
	}
	w.outbox.n = 0
}

// chunkSize returns how many of n replies share a reading of the clock and a
// system call. All but the first leave later than their T3 says, so that is
// only done while probes queue up, where they would otherwise soon be dropped.
func (w *responder) chunkSize(n int) int {
	const (
		smallChunk = 8
		largeChunk = socket.BatchSize / 2
	)
	switch {
	case w.isBusy() && n > smallChunk:
		return largeChunk
	case n > largeChunk:
		return smallChunk
	}
	return 1
}

// stampAndSend does as little as it can between reading T3 and sending, as all
// of that is error.
func (w *responder) stampAndSend(from, to int) {
	w.Sockets.Ready(from)
	now := w.Clock.Wall()
	for i := from; i < to; i++ {
		reply := &w.outbox.replies[i]
		data := w.outbox.packets[i].Data
		t3 := w.Now.Encode(reply.entry.Timescale, now)
		reply.entry.Mode.SetTimestamp(data, t3)
		if reply.signer != nil {
			reply.signer.Sign(data)
		}
		reply.flow.NoteT3(t3, w.Now.Mono)
	}
	w.Sockets.Send(from, to)
}

func (w *responder) account(conn *socket.Conn, reply *pendingReply, p *socket.Packet) {
	counters := &w.flows.Counters
	f := reply.flow
	if p.Err != nil {
		counters.SendErrors++
		f.SendErrors++
		w.complain(p.Peer, p.Err)
		return
	}
	if p.WantTime {
		departure := worker.Departure{ReturnedAt: w.Clock.Wall()}
		w.departures.await(awaitedDeparture{conn: conn, id: p.ID, flow: f, seq: reply.seq, departure: departure})
	}
	counters.Sent++
	f.Sent++
	f.LastSent = reply.seq
}
