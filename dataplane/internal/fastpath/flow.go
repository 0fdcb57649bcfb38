package fastpath

import (
	"sync/atomic"
	"time"
)

// Guard has the T3 of some of a flow's replies. A packet that quotes one of
// them is part of a loop.
//
// Last is the T3 of the newest reply. With several packets going round, that is
// never the one that comes back next. So Watched keeps an older T3 until the
// time WatchedUntil, which is in nanoseconds of clock.Mono.
type Guard = bpfGuard

// Progress says how far the sender of a flow has got.
type Progress struct {
	// Of the probe that was sent last, among those that have come. The Timestamp is 0
	// before the first.
	Timestamp uint64
	Seq       uint32
	// Restarts counts the tests for which the reflector's numbers have begun anew.
	Restarts uint32
}

// Flow is the state of a flow, in the memory that is shared with the kernel.
// The daemon changes only its Guard, its Progress and its next Sequence Number.
type Flow struct{ shared bpfFlow }

// Key returns the key that the flow began with.
func (f *Flow) Key() Key { return keyFromKernel(&f.shared.Key) }

// Guard returns the flow's guard, which the kernel uses too.
func (f *Flow) Guard() *Guard { return &f.shared.Guard }

// Progress returns what the kernel or SetProgress has noted last.
//
// Another CPU may be noting a later probe. Its Seq beside the old Timestamp would pass
// for a new test. So Seq is read first, and is written after Timestamp.
func (f *Flow) Progress() Progress {
	return Progress{
		Seq:       atomic.LoadUint32(&f.shared.NewestSeq),
		Timestamp: atomic.LoadUint64(&f.shared.NewestTimestamp),
		Restarts:  atomic.LoadUint32(&f.shared.Restarts),
	}
}

// SetProgress tells the kernel of a probe that the daemon has taken.
func (f *Flow) SetProgress(p Progress) {
	atomic.StoreUint64(&f.shared.NewestTimestamp, p.Timestamp)
	atomic.StoreUint32(&f.shared.NewestSeq, p.Seq)
	atomic.StoreUint32(&f.shared.Restarts, p.Restarts)
}

// BeginReply keeps the kernel from taking over the flow until EndReply, as its first reply
// would overtake the daemon's. It comes before SetProgress.
func (f *Flow) BeginReply() { atomic.StoreUint32(&f.shared.ReplyPending, 1) }

// EndReply is for when the daemon holds no reply of the flow any more.
func (f *Flow) EndReply() { atomic.StoreUint32(&f.shared.ReplyPending, 0) }

// NextSeq returns what TakeSeq would.
func (f *Flow) NextSeq() uint32 { return atomic.LoadUint32(&f.shared.NextSeq) }

// RestartSeq makes 0 the next Sequence Number.
func (f *Flow) RestartSeq() { atomic.StoreUint32(&f.shared.NextSeq, 0) }

// TakeSeq returns the reflector's Sequence Number for a reply, and uses it up.
func (f *Flow) TakeSeq() (seq uint32) { return atomic.AddUint32(&f.shared.NextSeq, 1) - 1 }

// ReturnSeq undoes TakeSeq, unless a later number has been taken meanwhile.
func (f *Flow) ReturnSeq(seq uint32) { atomic.CompareAndSwapUint32(&f.shared.NextSeq, seq+1, seq) }

// Replies returns how many replies the kernel has sent.
func (f *Flow) Replies() uint64 { return atomic.LoadUint64(&f.shared.Replies) }

// LastReceived returns the Sequence Number of the last probe that the kernel answered.
func (f *Flow) LastReceived() uint32 { return atomic.LoadUint32(&f.shared.LastReceived) }

// LastSent returns the Sequence Number of the kernel's last reply.
func (f *Flow) LastSent() uint32 { return atomic.LoadUint32(&f.shared.LastSent) }

// Seen returns when the kernel last answered a probe, or 0 if it never has.
func (f *Flow) Seen() time.Duration { return time.Duration(atomic.LoadInt64(&f.shared.Seen)) }
