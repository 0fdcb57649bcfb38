package dataplane

import (
	"errors"
	"fmt"
	"time"

	"github.com/stampd/stampd/dataplane/internal/socket"
)

// Discard is a reason for giving no reply.
type Discard uint8

// The reasons for discarding a packet.
const (
	DiscardTooShort Discard = iota
	DiscardBadAddress
	DiscardNoSession
	DiscardSenderNotAllowed
	DiscardFlowTableFull
	DiscardLoop
	DiscardSocketOverflow
	DiscardAuthentication
	DiscardNoKey
	DiscardWrongMemberLink
	DiscardRateLimit
	discardReasons

	discardParked // for now
	discardAsAsked
)

var discardErrors = map[Discard]error{
	DiscardAuthentication: errors.New("it failed authentication; check the mode and the keys at both ends"),
	DiscardNoKey:          ErrNoKey,
}

// Notice is something wrong with the TLVs of a probe that is answered even so.
type Notice uint8

// The kinds of Notice.
const (
	NoticeUnrecognized Notice = iota
	NoticeMalformed
	NoticeIntegrityFailed
	NoticeInvalidAccessReport
	NoticeWrongNode
	NoticePathDenied
	NoticePathNoPrivilege
	NoticePathUnreachable
	NoticePathUnusable
	noticeKinds
)

var noticeErrors = [noticeKinds]error{
	NoticeUnrecognized:        errors.New("it has a TLV of an unknown type"),
	NoticeMalformed:           errors.New("it has a malformed TLV; check tlv-dialect"),
	NoticeIntegrityFailed:     errors.New("its TLVs failed HMAC verification"),
	NoticeInvalidAccessReport: errors.New("its Access Report has an invalid ID"),
	NoticeWrongNode:           errors.New("its Destination Node Address is not one of this host"),
}

func (w *reflectorWorker) notice(x *exchange, n Notice) {
	w.counters.notices[n]++
	w.complain(x.packet, noticeErrors[n])
}

// ReflectorStatus sums up a Reflector since its start.
type ReflectorStatus struct {
	Received, Sent, SendErrors uint64
	FastReplies                uint64 // of those Sent
	// FastPath has for each of its interfaces why it is not served, or nil.
	FastPath map[string]error
	Flows    int
	Discards map[Discard]uint64
	Notices  map[Notice]uint64
	// Err is the latest error, if there has been any.
	Err     error
	ErrTime time.Time
}

// Status returns the sums over all flows.
func (r *Reflector) Status() ReflectorStatus {
	r.tendKernelFlows()
	s := ReflectorStatus{Flows: r.index.count(), Discards: map[Discard]uint64{}, Notices: map[Notice]uint64{}}
	for _, w := range r.workers {
		w.flowsMu.Lock()
		c := w.counters
		w.flowsMu.Unlock()
		s.Received, s.Sent, s.SendErrors = s.Received+c.received, s.Sent+c.sent, s.SendErrors+c.sendErrors
		for reason, n := range c.discards {
			s.Discards[Discard(reason)] += n
		}
		for kind, n := range c.notices {
			s.Notices[Notice(kind)] += n
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	s.Err, s.ErrTime = r.trouble, r.troubleTime
	if r.fast == nil {
		s.FastPath = map[string]error{}
		for _, name := range r.fastNames {
			s.FastPath[name] = r.fastErr
		}
		return s
	}
	replies, limited := r.fast.Counts()
	s.FastPath, s.FastReplies, s.Received, s.Sent = r.fast.Errors(), replies, s.Received+replies, s.Sent+replies
	s.Discards[DiscardRateLimit] += limited
	return s
}

// complain records trouble, at most once a second for each worker.
func (w *reflectorWorker) complain(p *socket.Packet, cause error) {
	if w.clock.Mono < w.quietUntil {
		return
	}
	w.quietUntil = w.clock.Mono + time.Second
	r := w.reflector
	r.mu.Lock()
	defer r.mu.Unlock()
	r.trouble, r.troubleTime = fmt.Errorf("probe from %s: %w", p.Peer, cause), time.Now()
	select {
	case r.troubles <- r.trouble:
	default:
	}
}

// Troubles returns a channel with some of the errors, for a log.
func (r *Reflector) Troubles() <-chan error { return r.troubles }
