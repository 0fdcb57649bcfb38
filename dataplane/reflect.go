package dataplane

import (
	"time"

	"github.com/stampd/stampd/dataplane/internal/clock"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/stamp"
)

// chunkSize returns how many of n replies share a reading of the clock and a
// system call. All but the first leave later than their T3 says, so that is
// only done while probes queue up, where they would otherwise soon be dropped.
func (w *reflectorWorker) chunkSize(n int) int {
	switch {
	case w.turns > 3 && n > 8:
		return socket.BatchSize / 2
	case n > socket.BatchSize/2:
		return 8
	}
	return 1
}

// A pendingReply is a reply that lacks only its T3.
type pendingReply struct {
	flow   *flow
	entry  *Entry
	seq    uint32
	signer *stamp.Signer // in authenticated mode
	path   socket.Path
}

// answer replies to probes. The worker's lock must be held.
func (w *reflectorWorker) answer(conn *socket.Conn, packets []socket.Packet) {
	n := 0
	for i := range packets {
		if !packets[i].Unicast && w != w.reflector.workers[0] {
			continue // every worker gets a copy of a broadcast, and one counts it
		}
		switch reason, ok := w.reflect(&packets[i], conn.Port, &w.replies[n]); {
		case ok:
			w.staged[n] = &packets[i]
			n++
		case reason < discardReasons:
			w.counters.discards[reason]++
		case reason == discardParked && !w.park(conn, &packets[i]):
			w.counters.discards[DiscardSocketOverflow]++
		}
	}
	w.writer.Stage(conn, w.staged[:n])
	chunk := w.chunkSize(n)
	for from := 0; from < n; from += chunk {
		w.transmit(conn, from, min(from+chunk, n))
	}
}

// reflect turns a probe into its reply, in place.
func (w *reflectorWorker) reflect(p *socket.Packet, port uint16, out *pendingReply) (why Discard, ok bool) {
	if !p.Unicast || p.Peer.Port() == 0 || p.Peer.Addr().IsUnspecified() {
		return DiscardBadAddress, false
	}
	key := tupleOf(p, port)
	ssids := [2]uint16{stamp.Unauthenticated.SSID(p.Data), stamp.Authenticated.SSID(p.Data)}
	e := w.matcher.find(&key, ssids)
	if e == nil {
		return DiscardNoSession, false
	}
	if !e.allows(p.Peer.Addr()) {
		return DiscardSenderNotAllowed, false
	}
	mode, x := e.Mode, exchange{packet: p, port: port, entry: e, dscp: p.TOS >> 2}
	if key.mode = mode; e.Dialect.HasSSID() {
		key.ssid = ssids[mode]
	}
	if why, ok := w.authenticate(&x); !ok {
		w.complain(p, discardErrors[why])
		return w.refuse(key, why), false
	}
	if x.hasTLVs {
		w.findFrame(&x)
		if why, ok := w.planRoute(&x); !ok {
			return why, false
		}
		key.member = x.route.member
	}
	var request stamp.Request
	if request.Parse(p.Data, mode) != nil {
		return w.refuse(key, DiscardTooShort), false
	}
	if e.RateLimit > 0 && !w.limits[e].Admit(w.clock.Mono) {
		return DiscardRateLimit, false
	}
	f := w.flowFor(key, e)
	if f == nil {
		if w.config.Stateful {
			return DiscardFlowTableFull, false
		}
		f = &w.rowless
	}
	if f.looped(p.Data, &request, mode) {
		return DiscardLoop, false
	}
	w.counters.received++
	f.received++
	f.lastReceived, f.seen = request.Seq, w.clock.Mono

	if p.Source == socket.User {
		p.Time = w.clock.Wall
	}
	reply := stamp.Reply{
		Seq:                 request.Seq,
		ErrorEstimate:       w.clock.estimate(e.Timescale.Format),
		SSID:                key.ssid,
		ReceiveTimestamp:    e.Timescale.encode(p.Time, &w.clock.Status),
		SenderSeq:           request.Seq,
		SenderTimestamp:     request.Timestamp,
		SenderErrorEstimate: request.ErrorEstimate,
		SenderTTL:           p.TTL,
	}
	if seq := f.takeSeq(); w.config.Stateful {
		reply.Seq = seq
	}
	p.Data = p.Data[:max(len(p.Data), mode.Size())]
	reply.Put(p.Data, mode)
	if x.flow, x.seq = f, reply.Seq; e.FixedDSCP {
		x.dscp = e.DSCP
	}
	*out = pendingReply{flow: f, entry: e, seq: reply.Seq}
	signer := w.signers.of(x.key)
	if x.hasTLVs {
		if w.answerTLVs(&x); signer != nil {
			signer.SignTLVs(&x.protection)
		}
	}
	if x.noReply {
		f.returnSeq()
		w.measureOneWay(&x, &request)
		return discardAsAsked, false
	}
	if mode == stamp.Authenticated {
		out.signer = signer
	}
	x.address(&out.path)
	return 0, true
}

func (w *reflectorWorker) measureOneWay(x *exchange, r *stamp.Request) {
	f, e := x.flow, x.entry
	if f == &w.rowless || x.wrongNode {
		return
	}
	if f.oneWay == nil {
		f.oneWay = w.reflector.newOneWay(e)
	}
	t1, ok := e.Timescale.decode(r.Timestamp, r.ErrorEstimate.Format(), &w.clock.Clock)
	f.oneWay.Add(OneWaySample{
		Seq: r.Seq, Sent: t1, Delay: time.Duration(x.packet.Time - t1), Valid: ok,
		Synchronized: w.clock.Synchronized && r.ErrorEstimate.Synchronized(),
	})
}

// ecnBits are the bits of a TOS or Traffic Class octet that are not the DSCP.
const ecnBits = 3

// refuse counts a bad packet against its flow, if there is one.
func (w *reflectorWorker) refuse(key tuple, why Discard) Discard {
	if f := w.flows[key]; f != nil {
		f.receiveErrors++
	}
	return why
}

// transmit stamps and sends some of the staged replies.
func (w *reflectorWorker) transmit(conn *socket.Conn, from, to int) {
	w.writer.Ready(from)
	now := clock.Wall()
	for i := from; i < to; i++ {
		out := &w.replies[i]
		t3 := out.entry.Timescale.encode(now, &w.clock.Status)
		if out.entry.Mode.SetTimestamp(w.staged[i].Data, t3); out.signer != nil {
			out.signer.Sign(w.staged[i].Data)
		}
		out.flow.noteT3(t3, w.clock.Mono)
	}
	w.writer.Send(from, to)
	for i := from; i < to; i++ {
		f := w.replies[i].flow
		p := w.staged[i]
		if p.WantTime {
			w.awaits, *w.awaited(conn, p.ID) = true, awaitedReply{f, p.ID, w.replies[i].seq}
		}
		if p.Err != nil {
			w.counters.sendErrors++
			f.sendErrors++
			w.complain(p, p.Err)
			continue
		}
		w.counters.sent++
		f.sent++
		f.lastSent = w.replies[i].seq
	}
}
