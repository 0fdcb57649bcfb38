package dataplane

import (
	"errors"
	"slices"
	"time"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
)

const (
	maxParked = 4096
	parkPause = 2 * time.Millisecond
)

// A parkedProbe waits for the lookup of its return path, while others go ahead.
// The wait lies between its T2 and T3, and so is no part of any delay.
type parkedProbe struct {
	packet socket.Packet
	conn   *socket.Conn
}

// lookUp keeps a hop pending while probes are parked for it. A probe that
// overtook them would show as reordering in the network.
func (w *reflectorWorker) lookUp(q host.HopQuery) (host.Hop, error) {
	if w.pendingHops[q] {
		return host.Hop{}, host.ErrPending
	}
	hop, err := w.reflector.hops.Lookup(q)
	if errors.Is(err, host.ErrPending) && len(w.parked) < maxParked {
		if w.pendingHops == nil {
			w.pendingHops = map[host.HopQuery]bool{}
		}
		w.pendingHops[q] = true
	}
	return hop, err
}

func (w *reflectorWorker) park(conn *socket.Conn, p *socket.Packet) bool {
	if len(w.parked) >= maxParked {
		return false
	}
	parked := parkedProbe{*p, conn}
	parked.packet.Data = slices.Clone(p.Data)
	w.parked = append(w.parked, parked)
	return true
}

func (w *reflectorWorker) retryParked() {
	w.retriedAt = w.clock.Mono
	news := false
	for q := range w.pendingHops {
		_, err := w.reflector.hops.Lookup(q)
		news = news || !errors.Is(err, host.ErrPending)
	}
	if !news {
		return
	}
	parked := w.parked
	w.parked, w.pendingHops = nil, nil
	for i := range parked {
		if p := &parked[i]; slices.Contains(w.conns, p.conn) {
			w.answer(p.conn, []socket.Packet{p.packet})
		}
	}
}
