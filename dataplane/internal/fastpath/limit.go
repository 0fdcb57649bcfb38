package fastpath

import (
	"sync/atomic"
	"time"
	"unsafe"
)

const (
	maxBuckets = uint32(bpfCapacityMAX_BUCKETS)
	// maxSharedLimits leaves half of the buckets to the previous configuration.
	maxSharedLimits = int(maxBuckets / 2)
)

// Limit is a rate limit, by the generic cell rate algorithm.
type Limit struct {
	Spacing time.Duration // between two probes at the highest rate
	Burst   time.Duration // how far the probes may get ahead of that rate
	Bucket  *atomic.Int64 // when the probes admitted so far would have been due
	Index   uint32        // of Bucket among the kernel's buckets, if it is Shared
	Shared  bool          // the kernel fills Bucket too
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

// Share moves the bucket of a configuration's nth limit to where the kernel has
// it too, if there is room. The bucket is empty, and none of those that the
// rules of the previous configuration still fill.
func (p *Path) Share(l *Limit, n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if n >= maxSharedLimits {
		return
	}
	p.lastBucket = (p.lastBucket + 1) % maxBuckets
	l.Bucket = (*atomic.Int64)(unsafe.Pointer(&p.globals.Buckets[p.lastBucket]))
	l.Index = p.lastBucket
	l.Shared = true
	l.Bucket.Store(0)
}
