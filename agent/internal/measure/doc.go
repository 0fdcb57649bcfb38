// Package measure turns the events of a run into statistics. It reads no clock
// and does no I/O: every time comes with an event, or from its caller.
//
// A Meter sorts probes into measurement intervals. When one closes, it hands
// out an Interval, which can be stored and merged. Stats are what an Interval
// comes to for a reader: means and percentiles in place of distributions.
//
// A Watchdog judges liveness from the same events, and JudgeAlarms holds Stats
// against thresholds. A OneWayMeter measures at the reflector.
package measure

import (
	"math"
	"time"
)

// Never is a time that does not come, or a period that does not end.
const Never = time.Duration(math.MaxInt64)

// oneIf is for counting: it returns 1 if the condition holds, and otherwise 0.
func oneIf(condition bool) uint64 {
	if condition {
		return 1
	}
	return 0
}
