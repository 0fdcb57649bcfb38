// Package fastpath reflects probes in the kernel, with an eBPF program that
// shares its memory with the daemon. A flow so has one sequence of numbers,
// one guard against loops and one rate limit, whichever path a probe takes.
package fastpath

import (
	"sync/atomic"
	"time"
)

// The types of this file mirror those of shared.h. Times are those of clock.Mono.

const maxFlows, maxBuckets, maxCPUs = 1 << 17, 1 << 16, 1024

// Key names a flow, or, with a Mask and its other fields zeroed, a Rule.
type Key struct {
	Sender, Reflector      [16]byte
	Zone                   int32 // the interface, for link-local addresses
	SenderPort, Port, SSID uint16
	Mask, Authenticated    uint8
}

type prefix struct {
	bits, list uint32
	address    [16]byte
}

// Flags are the choices of a Rule.
type Flags uint8

// The flags.
const (
	Stateful Flags = 1 << iota
	PTP
	FixedTAI
	FixedDSCP
	NoSSID
	OpaqueTail // what follows the base packet is copied unread
	WideType   // TLVs have no flags
	Sockets    // the kernel leaves these probes alone
)

// Rule says how the probes of an entry are answered.
type Rule struct {
	Spacing, Burst  time.Duration
	Bucket          uint32
	Allowed         uint32 // counts Rules.Allowed from 1; 0 allows any sender
	Flags           Flags
	DSCP, TAIOffset uint8
	_               [5]uint8
}

// Guard has the T3 of a flow's replies that are watched for, to notice a loop.
type Guard struct {
	Last uint64
	// With several packets going round, the last T3 is never the one that
	// comes back next. So one is also watched for a while.
	Watched      uint64
	WatchedUntil time.Duration
}

// Flow is the shared state of a flow. But for NextSeq and the Guard, only the
// kernel writes to it.
type Flow struct {
	_                               Rule
	_                               uint32
	NextSeq, LastReceived, LastSent atomic.Uint32
	Replies                         atomic.Uint64
	Seen                            atomic.Int64
	Guard
	Key  Key
	slot uint32
	_    [3]uint32
}

type globals struct {
	epoch, estimates                atomic.Uint32
	kernelTAI, ptpOffset, taiToMono atomic.Int64
	matching, strangers             atomic.Uint32
	flowCount, flowLimit            atomic.Uint32
	usedSlots, births               atomic.Uint32
	maskCount, _                    uint32
	masks, _                        [32]uint8
	ports                           [1 << 13]uint8
	cpus                            [maxCPUs]struct {
		replies, limited atomic.Uint64
		_                [6]uint64
	}
	buckets [maxBuckets]atomic.Int64
}

// Limit is a rate limit, by the generic cell rate algorithm.
type Limit struct {
	Spacing, Burst time.Duration
	Bucket         *atomic.Int64 // when the probes admitted so far would have been due
	Index          uint32
	Shared         bool // the kernel has Bucket too, at Index
}

// Admit reports whether a probe is within the limit.
func (l *Limit) Admit(now time.Duration) bool {
	for {
		was := l.Bucket.Load()
		start := max(time.Duration(was), now)
		if start-now > l.Burst {
			return false
		}
		if l.Bucket.CompareAndSwap(was, int64(start+l.Spacing)) {
			return true
		}
	}
}
