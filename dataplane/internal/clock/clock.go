// Package clock reads the system clock, notices when it is stepped, and knows
// how good it is.
package clock

import (
	"math"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// stepThreshold is the smallest step that is told from reading noise.
	stepThreshold = 5 * time.Microsecond
	statusAge     = time.Second
	// defaultTAIOffset stands in where nothing has told the kernel the offset.
	defaultTAIOffset = 37 * time.Second
)

var epoch = func() time.Time {
	var boot unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &boot)
	return time.Now().Add(-time.Duration(boot.Nano()))
}()

// Mono returns the monotonic time, on the kernel's own scale.
func Mono() time.Duration { return time.Since(epoch) }

// ToMono converts a time with a monotonic reading to the scale of Mono.
func ToMono(t time.Time) time.Duration { return t.Sub(epoch) }

// TimeAt is the inverse of ToMono. Its result is the same from call to call,
// unless the clock has been stepped.
func TimeAt(mono time.Duration) time.Time {
	now := time.Now()
	return time.Unix(0, int64((time.Duration(now.UnixNano())-ToMono(now)).Round(time.Millisecond)+mono)).Round(time.Millisecond)
}

// Wall returns the UTC time in nanoseconds since 1970.
func Wall() int64 { return time.Now().UnixNano() }

// Status is what the kernel knows about the system clock.
type Status struct {
	Synchronized bool
	Error        time.Duration // how far off the clock may be
	TAIOffset    time.Duration // TAI minus UTC
}

// Clock is a reading of the system clock. It belongs to one goroutine.
type Clock struct {
	Status
	Wall  int64         // UTC, in nanoseconds since 1970
	Mono  time.Duration // on the scale of the function Mono
	Steps uint32        // changes whenever the wall clock has been stepped

	offset   time.Duration // Wall minus Mono, which only a step changes
	statusAt time.Duration
}

// Update reads the clock.
func (c *Clock) Update() {
	if (c.read() - c.offset).Abs() > stepThreshold {
		// Being preempted between the two readings looks like a step
		// backward, so trust the largest of several offsets.
		offset := time.Duration(math.MinInt64)
		for range 5 {
			offset = max(offset, c.read())
		}
		if (offset - c.offset).Abs() > stepThreshold {
			c.offset, c.statusAt = offset, c.Mono-statusAge
			c.Steps++
		}
	}
	if c.Mono-c.statusAt >= statusAge || c.TAIOffset == 0 {
		c.Status, c.statusAt = readStatus(), c.Mono
	}
}

func (c *Clock) read() (offset time.Duration) {
	now := time.Now()
	c.Wall, c.Mono = now.UnixNano(), now.Sub(epoch)
	return time.Duration(c.Wall) - c.Mono
}

// unsynchronized is the status of a clock about which nothing is known.
var unsynchronized = Status{Error: 16 * time.Second, TAIOffset: defaultTAIOffset}
