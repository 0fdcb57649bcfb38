package sender

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/internal/worker"
)

// routeAge is how long the answer to a route lookup is used for.
const routeAge = time.Second

// A route is how the probes of a flow leave the host.
type route struct {
	host.Route
	member int32 // the interface of a micro-session, or 0
	works  bool  // no probe has failed since it was found
}

// findRoute chooses the source address and interface of a run. They stay the
// same, and with them the flow at the reflector, until sending fails. The error
// is host.ErrPending while the next hop of a framed probe is being looked up.
func (r *run) findRoute() error {
	f := &r.flow
	if !f.route.works {
		found, err := r.shard.routes.find(r.shard.Host, questionOf(&r.test), r.now())
		if err != nil {
			return err
		}
		if found.Source != f.route.Source {
			r.emit(spec.Routed).Source = found.Source
		}
		f.route = found
	}
	if r.test.IsFramed() {
		return r.findFrame()
	}
	return nil
}

// findFrame chooses the link and the neighbour for a probe that bypasses the IP stack.
func (r *run) findFrame() error {
	f := &r.flow
	if f.route.isInBundle() {
		r.shard.members.watch(r.shard.Network, f.socket.conn.Port)
	}
	hop, err := r.shard.Host.Lookup(host.HopQuery{Destination: firstHop(&r.test), IfIndex: f.route.IfIndex, WantMAC: true})
	f.path.Frame = worker.FrameTo(hop)
	if f.route.member != 0 {
		f.path.Frame.IfIndex = f.route.member
	}
	return err
}

// firstHop returns the address that probes are routed to.
func firstHop(t *spec.Test) netip.Addr {
	switch {
	case t.Forward.Segments != nil:
		return netip.AddrFrom16([spec.SegmentSize]byte(t.Forward.Segments))
	case t.Forward.Labels != nil:
		return t.Forward.NextHop.WithZone("")
	}
	return t.Peer().Addr()
}

// A routeCache saves the runs to one reflector from each asking the kernel.
type routeCache struct {
	since   time.Duration
	answers map[routeQuestion]routeAnswer
}

type routeQuestion struct {
	source, destination netip.Addr
	ifName, member      string
}

type routeAnswer struct {
	route route
	err   error
}

func questionOf(t *spec.Test) routeQuestion {
	return routeQuestion{
		source:      t.Source.WithZone(""),
		destination: firstHop(t),
		ifName:      t.IfName(),
		member:      t.Forward.Member,
	}
}

func (c *routeCache) find(h worker.Host, q routeQuestion, now time.Duration) (route, error) {
	if c.answers == nil || now-c.since > routeAge {
		c.answers = map[routeQuestion]routeAnswer{}
		c.since = now
	}
	answer, known := c.answers[q]
	if !known {
		answer.route, answer.err = q.ask(h)
		c.answers[q] = answer
	}
	return answer.route, answer.err
}

func (q routeQuestion) ask(h worker.Host) (route, error) {
	found := route{works: true}
	var err error
	ifName := q.ifName
	if q.member != "" {
		found.member, err = h.InterfaceIndex(q.member)
		if err != nil {
			return route{}, err
		}
		ifName = cmp.Or(ifName, h.Master(q.member))
	}
	source := q.source
	if source.IsValid() && source.Is4() != q.destination.Is4() {
		source = netip.Addr{} // labels can go to a next hop of the other family
	}
	found.Route, err = h.FindRoute(source, q.destination, ifName)
	if err != nil {
		return route{}, err
	}
	if q.source.IsValid() {
		found.Source = q.source
	}
	return found, nil
}
