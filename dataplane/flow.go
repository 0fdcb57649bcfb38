package dataplane

import (
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/stampd/stampd/dataplane/internal/clock"
	"github.com/stampd/stampd/dataplane/internal/fastpath"
	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/stamp"
)

// Flow is the state that a Reflector keeps for one combination of addresses,
// ports and SSID.
type Flow struct {
	Index             uint32
	Entry             *Entry
	Sender, Reflector netip.AddrPort
	SSID              uint16

	Received, Sent uint64
	FastReplies    uint64 // of those Sent
	SendErrors     uint64
	ReceiveErrors  uint64
	LastReceived   uint32 // the sender's Sequence Number
	LastSent       uint32 // the reflector's
	LastSeen       time.Time

	Access     stamp.AccessReport // the last, if it is valid
	AccessTime time.Time
	Member     uint16      // the ID of its link, or 0
	OneWay     OneWayMeter // nil unless it has asked for no reply
}

// A flow belongs to one worker, whose lock guards it.
type flow struct {
	key    tuple
	index  uint32
	worker atomic.Pointer[reflectorWorker]
	entry  *Entry

	received, sent, sendErrors, receiveErrors uint64
	nextSeq, lastReceived, lastSent           uint32
	seen                                      time.Duration
	guard                                     *fastpath.Guard // ownGuard, or that in shared
	ownGuard                                  fastpath.Guard

	shared      *fastpath.Flow // nil unless the kernel has it
	fastReplies uint64         // as far as they are in the counters above
	offered     bool           // to the kernel, which may have had no room

	sentAt     int64 // the kernel's timestamp of reply sentAtSeq
	sentAtSeq  uint32
	access     stamp.AccessReport
	accessTime int64
	oneWay     OneWayMeter
}

// noteT3 remembers a reply, so that an answer to it is recognised.
func (f *flow) noteT3(t3 stamp.Timestamp, now time.Duration) {
	g := f.guard
	if g.Last = uint64(t3); int64(now) >= g.WatchedUntil {
		g.Watched, g.WatchedUntil = g.Last, int64(now+time.Second)
	}
}

// looped reports whether the packet is another reflector's answer to a reply,
// or an echo of it. Both quote a timestamp, which a probe does not: its own can
// be the same as our T3 by chance.
func (f *flow) looped(packet []byte, request *stamp.Request, mode stamp.Mode) bool {
	quoted, g := uint64(mode.QuotedTimestamp(packet)), f.guard
	isOurs := func(t uint64) bool { return t != 0 && (t == g.Last || t == g.Watched) }
	if quoted == 0 || !isOurs(quoted) && !isOurs(uint64(request.Timestamp)) {
		return false
	}
	g.WatchedUntil = 0
	return true
}

func (f *flow) snapshot() Flow {
	address := func(raw [16]byte, port uint16) netip.AddrPort {
		addr := netip.AddrFrom16(raw).Unmap()
		if isLinkLocal(addr) {
			addr = addr.WithZone(host.InterfaceName(f.key.zone))
		}
		return netip.AddrPortFrom(addr, port)
	}
	s := Flow{
		Index: f.index, SSID: f.key.ssid,
		Sender: address(f.key.sender, f.key.senderPort), Reflector: address(f.key.reflector, f.key.port),
	}
	w := f.worker.Load()
	for w.flowsMu.Lock(); w != f.worker.Load(); w.flowsMu.Lock() { // it has just been claimed
		w.flowsMu.Unlock()
		w = f.worker.Load()
	}
	defer w.flowsMu.Unlock()
	if w.flows[f.key] == f { // otherwise its shared state may be another's by now
		f.absorb()
	}
	s.Entry, s.LastSeen, s.FastReplies = f.entry, clock.TimeAt(f.seen), f.fastReplies
	s.Received, s.Sent, s.SendErrors, s.ReceiveErrors = f.received, f.sent, f.sendErrors, f.receiveErrors
	s.LastReceived, s.LastSent = f.lastReceived, f.lastSent
	s.Access, s.AccessTime, s.Member, s.OneWay = f.access, time.Unix(0, f.accessTime), f.key.member, f.oneWay
	return s
}
