package dataplane

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/stampd/stampd/dataplane/internal/clock"
	"github.com/stampd/stampd/dataplane/internal/fastpath"
	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
)

// A reflectorWorker answers the probes on its share of the sockets.
type reflectorWorker struct {
	loop
	reflector *Reflector
	setup
	conns       []*socket.Conn
	turns       int // the batches that have come without a pause
	sweepAt     time.Duration
	quietUntil  time.Duration
	replies     [socket.BatchSize]pendingReply
	staged      [socket.BatchSize]*socket.Packet
	untapped    uint
	addresses   map[netip.Addr]bool // of this host
	addressesAt time.Duration
	parked      []parkedProbe
	pendingHops map[host.HopQuery]bool // what they wait for
	retriedAt   time.Duration
	awaiting    [1024]awaitedReply
	awaits      bool // a reply has ever asked for its timestamp

	// flowsMu is held by the worker for a batch, and by readers for a flow.
	flowsMu  sync.Mutex
	flows    map[tuple]*flow
	rowless  flow // stands in for the flows that the table has no room for
	counters struct {
		received, sent, sendErrors uint64
		discards                   [discardReasons]uint64
		notices                    [noticeKinds]uint64
	}
}

func newReflectorWorker(r *Reflector) (*reflectorWorker, error) {
	w := &reflectorWorker{reflector: r, flows: map[tuple]*flow{}, sweepAt: never}
	w.rowless.guard = &w.rowless.ownGuard
	return w, w.start(w.step)
}

// A setup is a configuration, and what all workers need to follow it.
type setup struct {
	config  *ReflectorConfig
	matcher *matcher
	members map[memberKey]uint16
	limits  map[*Entry]*fastpath.Limit
	tap     *socket.Tap    // nil without the privilege
	fast    *fastpath.Path // nil unless it is loaded
}

func (w *reflectorWorker) configure(s setup, conns []*socket.Conn) {
	for _, conn := range w.conns {
		if !slices.Contains(conns, conn) {
			w.poller.Remove(conn)
		}
	}
	for _, conn := range conns {
		if !slices.Contains(w.conns, conn) {
			if err := w.poller.Add(conn); err != nil {
				w.complain(&socket.Packet{}, err)
			}
		}
	}
	w.flowsMu.Lock()
	defer w.flowsMu.Unlock()
	w.setup, w.conns = s, conns
	clear(w.signers)
	w.rematch()
}

func (w *reflectorWorker) step() {
	deadline := w.sweepAt
	wait := deadline
	if len(w.parked) > 0 {
		wait = min(wait, w.retriedAt+parkPause)
	}
	ready := w.poller.Wait(wait)
	if len(w.parked) > 0 && clock.Mono() >= w.retriedAt+parkPause {
		w.clock.Update()
		w.flowsMu.Lock()
		w.retryParked()
		w.flowsMu.Unlock()
	}
	for _, conn := range ready {
		// Probes that have queued up suggest more, but other ports get their turn too.
		more := true
		for i := 0; i < 16 && more; i++ {
			more = w.serve(conn) > 1
			w.turns++
		}
		if w.turns > 3 && len(ready) == 1 {
			w.poller.Favor(conn)
		}
		if !more {
			w.turns = 0
		}
	}
	if deadline != never && clock.Mono() >= deadline {
		w.clock.Update()
		w.flowsMu.Lock()
		w.sweep()
		w.flowsMu.Unlock()
	}
}

// serve answers a batch of probes, and returns its size.
func (w *reflectorWorker) serve(conn *socket.Conn) int {
	overflows := conn.Overflows
	packets := w.reader.Read(conn)
	hardware.Improve(packets)
	w.clock.Update()
	w.flowsMu.Lock()
	defer w.flowsMu.Unlock()
	w.counters.discards[DiscardSocketOverflow] += conn.Overflows - overflows
	if w.awaits {
		w.readReports(conn)
	}
	w.answer(conn, packets)
	return len(packets)
}
