package worker

import (
	"math"
	"time"

	"github.com/stampd/stampd/dataplane/internal/clock"
	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// Never is a monotonic time that does not come.
const Never = time.Duration(math.MaxInt64)

// Time is a thread's latest reading of the clock, which serves for a batch.
type Time struct {
	clock.Clock
	source Clock

	estimates       [2]stamp.ErrorEstimate // by Format
	estimatedStatus clock.Status           // that they were worked out for
}

// Update reads the clock.
func (t *Time) Update() { t.source.Update(&t.Clock) }

// UTC returns the wall time, for the lifetimes of keys.
func (t *Time) UTC() time.Time { return time.Unix(0, t.Wall) }

// ErrorEstimate returns what packets say of this clock (RFC 8762, section 4.2.1).
func (t *Time) ErrorEstimate(f stamp.Format) stamp.ErrorEstimate {
	if t.estimatedStatus != t.Status {
		t.estimatedStatus = t.Status
		t.estimates[stamp.NTP] = stamp.NewErrorEstimate(t.Synchronized, stamp.NTP, t.Error)
		t.estimates[stamp.PTP] = stamp.NewErrorEstimate(t.Synchronized, stamp.PTP, t.Error)
	}
	return t.estimates[f]
}

// Encode returns the timestamp for a time in UTC.
func (t *Time) Encode(scale spec.Timescale, utc int64) stamp.Timestamp {
	return scale.Format.Encode(utc + t.aheadOfUTC(scale))
}

// Decode reads a peer's timestamp, whose format need not be that of the scale.
func (t *Time) Decode(scale spec.Timescale, f stamp.Format, ts stamp.Timestamp) (utc int64, ok bool) {
	scale.Format = f
	nanos, ok := f.Decode(ts, t.Wall)
	return nanos - t.aheadOfUTC(scale), ok
}

func (t *Time) aheadOfUTC(scale spec.Timescale) int64 {
	switch {
	case scale.Format == stamp.NTP:
		return 0
	case scale.FixedTAI:
		return int64(scale.TAIOffset)
	}
	return int64(t.TAIOffset)
}
