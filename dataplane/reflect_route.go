package dataplane

import (
	"errors"
	"net/netip"
	"syscall"
	"time"

	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/stamp"
)

// ReturnPolicy says where a sender may have replies sent. The zero value allows
// only the address that the probe came from.
type ReturnPolicy struct {
	Prefixes   []netip.Prefix // of return addresses and SRv6 segments
	SRv6, MPLS bool
}

// A route is what the TLVs of RFC 9503 and RFC 9534 make of a reply. It is
// worked out before anything is counted, since it may have to wait.
type route struct {
	asked   stamp.ReturnPath
	path    socket.Path
	refusal error // why the return path is not followed
	member  uint16
	handled bool // the first Return Path TLV
}

// The reasons for not following a return path.
var (
	errDenied      = errors.New("return-path-policy does not allow its return path")
	errNoPrivilege = errors.New("its return path needs CAP_NET_RAW")
	errUnusable    = errors.New("its return path does not suit the packet, or is too long")
)

// planRoute reports false if the probe is not to be answered, or not yet.
func (w *reflectorWorker) planRoute(x *exchange) (why Discard, ok bool) {
	r, p := &x.route, x.packet
	hasPath := false
	for s := x.entry.Dialect.Scan(p.Data[x.entry.Mode.Size():]); s.Next() && s.WellFormed(); {
		switch {
		case !x.entry.Dialect.Has(s.Type):
		case s.Type == stamp.TypeReturnPath && !hasPath:
			r.asked, _ = s.ReturnPath()
			hasPath = true
		case s.Type == stamp.TypeMicroSession && len(x.entry.Members) > 0:
			r.member = w.members[memberKey{x.entry, p.Frame.IfIndex}]
			if wanted := s.MicroSession().Reflector; wanted != 0 && wanted != r.member {
				return DiscardWrongMemberLink, false
			}
		}
	}
	if hasPath {
		if r.refusal = w.planReturnPath(x); errors.Is(r.refusal, host.ErrPending) {
			return discardParked, false
		}
	}
	return 0, true
}

func (w *reflectorWorker) planReturnPath(x *exchange) error {
	r, p := &x.route, x.packet
	asked, to := &r.asked, p.Peer.Addr()
	switch {
	case asked.Control == stamp.NoReply:
		return nil
	case asked.Control == stamp.SameLink:
		return w.planSameLink(x)
	case asked.IsZero() || r.member != 0:
		return errUnusable
	case !x.entry.Returns.allows(asked, to):
		return errDenied
	case asked.Address.IsValid():
		to = asked.Address
	}
	first := to
	if asked.Segments != nil {
		first = netip.AddrFrom16([16]byte(asked.Segments))
	}
	switch {
	case to.Is4() != p.Local.Is4() || !isUnicast(to) || !isUnicast(first),
		(to.IsLoopback() || first.IsLoopback()) && !p.Peer.Addr().IsLoopback(),
		asked.Segments != nil && (to.Is4() || len(asked.Segments) > 16*socket.MaxSegments):
		return errUnusable
	case asked.Labels != nil && w.tap == nil:
		return errNoPrivilege
	}
	query := host.HopQuery{Destination: first, WantMAC: asked.Labels != nil}
	if isLinkLocal(first) {
		query.IfIndex = p.IfIndex
	}
	hop, err := w.lookUp(query)
	if r.path.Segments = asked.Segments; err == nil && asked.Labels != nil {
		if r.path.Labels, r.path.Frame = asked.Labels, frameTo(hop); socket.FramedSize(p, asked.Labels) > hop.MTU {
			return errUnusable
		}
	}
	return err
}

func isUnicast(addr netip.Addr) bool {
	return !addr.Is4In6() && (addr.IsGlobalUnicast() || addr.IsLinkLocalUnicast() || addr.IsLoopback())
}

func frameTo(hop host.Hop) socket.Frame {
	f := socket.Frame{IfIndex: hop.IfIndex}
	f.MACLen = uint8(copy(f.MAC[:], hop.MAC))
	return f
}

// planSameLink hands the reply to the neighbour that the probe came from,
// since the routes may know no way to the sender over this link.
func (w *reflectorWorker) planSameLink(x *exchange) error {
	p := x.packet
	switch {
	case isLinkLocal(p.Peer.Addr()) || p.Frame.Loopback || p.Peer.Addr().IsLoopback():
		return nil // there is no other way
	case w.tap == nil:
		return errNoPrivilege
	case p.Frame.IfIndex == 0:
		return errUnusable
	}
	x.route.path.Frame = p.Frame
	x.route.path.Frame.IfIndex = p.IfIndex // which has the VLAN tag, if there is one
	// The probe may have come in fragments, but the reply is one frame.
	if size := socket.FramedSize(p, nil); size > smallMTU {
		link, err := w.lookUp(host.HopQuery{IfIndex: p.IfIndex})
		if err == nil && size > link.MTU {
			return errUnusable
		}
		return err
	}
	return nil
}

// smallMTU is what any link is taken to carry.
const smallMTU = 576

func (policy *ReturnPolicy) allows(asked *stamp.ReturnPath, to netip.Addr) bool {
	if asked.Labels != nil && !policy.MPLS || asked.Segments != nil && !policy.SRv6 {
		return false
	}
	if asked.Address.IsValid() && asked.Address != to {
		if to = asked.Address; !covers(policy.Prefixes, to) {
			return false
		}
	}
	for rest := asked.Segments; len(rest) > 0; rest = rest[16:] {
		if segment := netip.AddrFrom16([16]byte(rest)); segment != to && !covers(policy.Prefixes, segment) {
			return false
		}
	}
	return true
}

var refusalNotices = map[error]Notice{errDenied: NoticePathDenied, errNoPrivilege: NoticePathNoPrivilege, errUnusable: NoticePathUnusable}

func (w *reflectorWorker) answerReturnPath(x *exchange, t *stamp.TLV) stamp.Flags {
	r := &x.route
	if r.handled {
		return stamp.Unrecognized
	}
	r.handled = true
	flags := t.AnswerReturnPath(r.refusal == nil)
	switch flags {
	case 0:
		if x.noReply, x.destination = r.asked.Control == stamp.NoReply, r.asked.Address; x.path.Frame.IfIndex == 0 {
			x.path = r.path
		}
	case stamp.Unrecognized:
		notice, known := refusalNotices[r.refusal]
		if errors.Is(r.refusal, syscall.EPERM) { // to resolve a neighbour
			notice = NoticePathNoPrivilege
		} else if !known {
			notice = NoticePathUnreachable
		}
		w.counters.notices[notice]++
		w.complain(x.packet, r.refusal)
	default:
	}
	return flags
}

func (w *reflectorWorker) answerDestinationNode(x *exchange, t *stamp.TLV) stamp.Flags {
	if w.addresses == nil || w.clock.Mono-w.addressesAt > time.Second {
		w.addresses, w.addressesAt = host.Addresses(), w.clock.Mono
	}
	node, p := t.DestinationNode(), x.packet
	if !w.addresses[node] {
		w.notice(x, NoticeWrongNode)
		x.wrongNode = true
		return stamp.Unrecognized
	}
	if node.Is4() == p.Local.Is4() && (node.IsGlobalUnicast() || p.Peer.Addr().IsLoopback() == node.IsLoopback() && isLinkLocal(p.Peer.Addr()) == isLinkLocal(node)) {
		x.source = node
	}
	return 0
}

func (x *exchange) answerMicroSession(t *stamp.TLV) stamp.Flags {
	if x.route.member == 0 {
		return stamp.Unrecognized
	}
	t.PutMicroSession(stamp.MicroSession{Sender: t.MicroSession().Sender, Reflector: x.route.member})
	x.path = socket.Path{Frame: x.packet.Frame}
	return 0
}

// address turns the probe's packet into that of the reply.
func (x *exchange) address(path *socket.Path) {
	p, zone := x.packet, int32(0)
	if x.destination.IsValid() {
		p.Peer = netip.AddrPortFrom(x.destination, p.Peer.Port())
	}
	if x.source.IsValid() {
		p.Local = x.source
	}
	if isLinkLocal(p.Peer.Addr()) || isLinkLocal(p.Local) {
		zone = p.IfIndex
	}
	// A probe that came under labels may have been sent to 127/8.
	if p.Local.IsLoopback() && !p.Peer.Addr().IsLoopback() {
		if p.Local = (netip.Addr{}); x.path.Frame.IfIndex != 0 {
			route, _ := host.FindRoute(p.Local, p.Peer.Addr(), "")
			p.Local = route.Source
		}
	}
	if p.TTL, p.TOS, p.IfIndex, p.WantTime = 0, x.dscp<<2, zone, x.followUp; x.path.IsSpecial() {
		*path, p.Path = x.path, path
	}
}

type memberKey struct {
	entry   *Entry
	ifIndex int32
}

func findMembers(entries []*Entry) map[memberKey]uint16 {
	members := map[memberKey]uint16{}
	for _, e := range entries {
		for name, id := range e.Members {
			if index, err := host.InterfaceIndex(name); err == nil {
				members[memberKey{e, index}] = id
			}
		}
	}
	return members
}
