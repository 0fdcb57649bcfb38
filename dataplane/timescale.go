package dataplane

import (
	"time"

	"github.com/stampd/stampd/dataplane/internal/clock"
	"github.com/stampd/stampd/dataplane/internal/socket"
	"github.com/stampd/stampd/dataplane/stamp"
)

// TimestampSource tells who took a timestamp. A greater one is more exact.
type TimestampSource uint8

// The sources of timestamps.
const (
	UserTimestamp     = TimestampSource(socket.User)
	KernelTimestamp   = TimestampSource(socket.Kernel)
	HardwareTimestamp = TimestampSource(socket.Hardware)
)

// Timescale says how times are written into packets.
type Timescale struct {
	Format stamp.Format
	// TAIOffset is how far PTP format is ahead of UTC, if FixedTAI is set.
	// Otherwise the kernel says.
	TAIOffset time.Duration
	FixedTAI  bool
}

func (t Timescale) offset(c *clock.Status) int64 {
	switch {
	case t.Format == stamp.NTP:
		return 0
	case t.FixedTAI:
		return int64(t.TAIOffset)
	}
	return int64(c.TAIOffset)
}

func (t Timescale) encode(utc int64, c *clock.Status) stamp.Timestamp {
	return t.Format.Encode(utc + t.offset(c))
}

// decode reads a peer's timestamp, which need not be in our format.
func (t Timescale) decode(ts stamp.Timestamp, f stamp.Format, c *clock.Clock) (utc int64, ok bool) {
	t.Format = f
	nanos, ok := f.Decode(ts, c.Wall)
	return nanos - t.offset(&c.Status), ok
}

// A wallClock is a clock with its Error Estimates worked out.
type wallClock struct {
	clock.Clock
	known     clock.Status
	estimates [2]stamp.ErrorEstimate
}

func (c *wallClock) estimate(f stamp.Format) stamp.ErrorEstimate {
	if c.known != c.Status {
		c.known = c.Status
		for _, f := range []stamp.Format{stamp.NTP, stamp.PTP} {
			c.estimates[f] = stamp.NewErrorEstimate(c.Synchronized, f, c.Error)
		}
	}
	return c.estimates[f]
}
