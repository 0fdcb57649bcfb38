package dataplane

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
)

// ForwardPath steers the probes of a test. It has at most one of Segments,
// Labels and Member.
type ForwardPath struct {
	FlowLabel uint32
	Segments  []byte // as in stamp.ReturnPath
	Labels    []byte
	NextHop   netip.Addr // of Labels
	Member    string     // the link of a micro-session
}

func (p *ForwardPath) isFramed() bool { return p.Labels != nil || p.Member != "" }

// firstHop returns the address that probes are routed to.
func (t *Test) firstHop() netip.Addr {
	switch {
	case t.Forward.Segments != nil:
		return netip.AddrFrom16([16]byte(t.Forward.Segments))
	case t.Forward.Labels != nil:
		return t.Forward.NextHop.WithZone("")
	}
	return t.peer().Addr()
}

// routeAge is how long the answer to a route lookup is used for.
const routeAge = time.Second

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
	route  host.Route
	member int32
	err    error
}

func (q *routeQuestion) ask() (a routeAnswer) {
	ifName, source := q.ifName, q.source
	if q.member != "" {
		if a.member, a.err = host.InterfaceIndex(q.member); a.err != nil {
			return a
		}
		ifName = cmp.Or(ifName, host.Master(q.member))
	}
	if source.IsValid() && source.Is4() != q.destination.Is4() { // labels can go to a next hop of the other family
		source = netip.Addr{}
	}
	a.route, a.err = host.FindRoute(source, q.destination, ifName)
	a.route.Source = cmp.Or(q.source, a.route.Source)
	return a
}

// findRoute chooses the source address and interface of a run. They stay the
// same, and with them the flow at the reflector, until sending fails.
func (s *Sender) findRoute(r *Run) error {
	t := &r.test
	if !r.routeWorks {
		c := &s.routes
		if c.answers == nil || s.clock.Mono-c.since > routeAge {
			c.answers, c.since = map[routeQuestion]routeAnswer{}, s.clock.Mono
		}
		q := routeQuestion{t.Source.WithZone(""), t.firstHop(), t.ifName(), t.Forward.Member}
		a, ok := c.answers[q]
		if !ok {
			a = q.ask()
			c.answers[q] = a
		}
		if a.err != nil {
			return a.err
		}
		if a.route.Source != r.route.Source {
			s.emit(r, Routed).Source = a.route.Source
		}
		r.route, r.member, r.routeWorks = a.route, a.member, true
	}
	if !t.Forward.isFramed() {
		return nil
	}
	if r.inBundle() {
		s.members.watch(r.socket.conn.Port)
	}
	hop, err := s.hops.Lookup(host.HopQuery{Destination: t.firstHop(), IfIndex: r.route.IfIndex, WantMAC: true})
	r.path.Frame = frameTo(hop)
	r.path.Frame.IfIndex = cmp.Or(r.member, hop.IfIndex)
	return err
}

// inBundle reports whether the run's socket cannot tell its link from the other members.
func (r *Run) inBundle() bool { return r.member != 0 && r.member != r.route.IfIndex }

// A memberTap tells which member of a bundle a reply came by.
type memberTap struct {
	tap   *socket.Tap
	ports []uint16
}

func (m *memberTap) watch(port uint16) {
	if slices.Contains(m.ports, port) {
		return
	}
	if m.ports = append(m.ports, port); m.tap == nil {
		m.tap, _ = socket.OpenTap() // without the privilege, no probe is sent either
	}
	if m.tap != nil {
		_ = m.tap.Watch(m.ports) // the IDs are still checked
	}
}

func (m *memberTap) close() {
	if m.tap != nil {
		m.tap.Close()
	}
}

// cameByMember gives a reply whose frame is unknown the benefit of the doubt.
func (r *Run) cameByMember(p *socket.Packet) bool {
	link := p.IfIndex
	if r.inBundle() {
		if frame, ok := r.sender.members.tap.Find(p); ok {
			link = frame.IfIndex
		}
	}
	return link == r.member || link == r.route.IfIndex
}

var (
	errWrongNode   = errors.New("the reflector is not the destination-node, or does not know that TLV")
	errWrongMember = errors.New("a reply came by another link, or with other micro-session IDs than expected")
)

// misdirected returns an error for a reply that measures another node or link
// than the test is meant to.
func (r *Run) misdirected(g *reading, p *socket.Packet) (Rejection, error) {
	t := &r.test
	if g.wrongNode {
		return WrongNode, errWrongNode
	}
	if t.Forward.Member != "" && (g.member.Sender != t.MicroSession.Sender || g.member.Reflector == 0 ||
		t.MicroSession.Reflector != 0 && g.member.Reflector != t.MicroSession.Reflector ||
		!r.cameByMember(p)) {
		return WrongMember, errWrongMember
	}
	return NotOurs, nil
}
