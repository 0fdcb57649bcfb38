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

// Flow is the state of a flow, in the memory that is shared with the kernel.
// The daemon changes only its Guard and its next Sequence Number.
type Flow struct{ shared bpfFlow }

// Key returns the key that the flow began with.
func (f *Flow) Key() Key { return keyFromKernel(&f.shared.Key) }

// Guard returns the flow's guard, which the kernel uses too.
func (f *Flow) Guard() *Guard { return &f.shared.Guard }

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
