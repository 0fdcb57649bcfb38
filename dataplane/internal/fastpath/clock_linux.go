package fastpath

import (
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/stampd/stampd/dataplane/internal/clock"
	"github.com/stampd/stampd/dataplane/stamp"
)

// followClock tells the program what it cannot read itself: how good the clock
// is, and how to get UTC from CLOCK_TAI.
func (p *Path) followClock() {
	// The program notices a jump of the clock by taiToMono. That is read first
	// and stored last, so that a jump during this function is noticed too.
	var tai unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_TAI, &tai)
	taiToMono := tai.Nano() - int64(clock.Mono())

	var c clock.Clock
	c.Update()
	ntp := stamp.NewErrorEstimate(c.Synchronized, stamp.NTP, c.Error)
	ptp := stamp.NewErrorEstimate(c.Synchronized, stamp.PTP, c.Error)
	kernelTAI := time.Duration(tai.Nano() - c.Wall).Round(time.Second)

	g := p.globals
	atomic.StoreUint32(&g.Estimates, uint32(ptp)<<16|uint32(ntp)) // little-endian, so NTP is first
	atomic.StoreInt64(&g.KernelTai, int64(kernelTAI))
	atomic.StoreInt64(&g.PtpOffset, int64(c.TAIOffset))
	atomic.StoreInt64(&g.TaiToMono, taiToMono)
}
