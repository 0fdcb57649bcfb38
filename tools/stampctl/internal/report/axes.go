package report

import (
	"math"
	"time"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
)

// A tick is a label, and its place on an axis.
type tick struct {
	At    int
	Label string
}

// A timeAxis is shared by all charts, so that they line up.
type timeAxis struct {
	period period.Period
	ticks  []tick
}

func newTimeAxis(from, to time.Time) *timeAxis {
	const maxTicks = 10
	a := &timeAxis{period: period.Period{From: from, To: to}}
	step := period.RoundStep(a.period.Length(), maxTicks)
	for t := step.End(from); !t.After(to); t = step.End(t.Add(time.Nanosecond)) {
		a.ticks = append(a.ticks, tick{a.x(t), t.Format(tickLayout(t, time.Duration(step)))})
	}
	return a
}

func tickLayout(t time.Time, step time.Duration) string {
	switch {
	case step > 4*7*human.Day:
		return "Jan 2006"
	case step >= human.Day || t.Format(time.TimeOnly) == "00:00:00":
		return "2 Jan"
	case step >= time.Minute:
		return "15:04"
	}
	return time.TimeOnly
}

func (a *timeAxis) x(t time.Time) int {
	elapsed := a.period.Clip(t).Sub(a.period.From)
	return plotLeft + int(math.Round(plotWidth*float64(elapsed)/float64(a.period.Length())))
}

// extent returns the left and the right of a span, which are at least so far apart.
func (a *timeAxis) extent(s Span, leastWidth int) (left, right int) {
	left = min(a.x(s.Start), plotRight-leastWidth)
	return left, max(a.x(s.End), left+leastWidth)
}

// A delayAxis runs from one round delay to another.
type delayAxis struct{ low, high, step time.Duration }

// newDelayAxis has room for the 95th percentiles. Single slow replies may go over
// its top, as they would otherwise flatten all else.
func newDelayAxis(columns []Column) (axis delayAxis, ok bool) {
	var lowest, highestP95, highest time.Duration
	for _, c := range columns {
		if c.Smoke == nil {
			continue
		}
		if !ok {
			lowest = c.Smoke.Min
			highestP95 = c.Smoke.P95
			highest = c.Smoke.Max
			ok = true
		}
		lowest = min(lowest, c.Smoke.Min)
		highestP95 = max(highestP95, c.Smoke.P95)
		highest = max(highest, c.Smoke.Max)
	}
	// Percentiles are good to 1 %, so a narrower range would magnify their error.
	leastRange := max(lowest.Abs()/5, time.Microsecond)
	top := min(highest, highestP95+(highestP95-lowest)/2)
	top = max(top, lowest+leastRange)
	if lowest > 0 && lowest < top/4 {
		lowest = 0
	}
	const maxSteps = 5
	step := roundDelay((top - lowest) / maxSteps)
	low := time.Duration(math.Floor(float64(lowest)/float64(step))) * step
	high := time.Duration(math.Ceil(float64(top)/float64(step))) * step
	return delayAxis{low, high, step}, ok
}

// roundDelay rounds up to 1, 2 or 5 times a power of ten.
func roundDelay(least time.Duration) time.Duration {
	for power := time.Nanosecond; ; power *= 10 {
		for _, factor := range []time.Duration{1, 2, 5} {
			if factor*power >= least {
				return factor * power
			}
		}
	}
}

func (a delayAxis) y(d time.Duration) int {
	height := float64(min(d, a.high)-a.low) / float64(a.high-a.low)
	return delayBottom - int(math.Round(height*(delayBottom-delayTop)))
}

func (a delayAxis) ticks() (ticks []tick) {
	unit := time.Microsecond
	name := " µs"
	switch {
	case a.high > 2*time.Second:
		unit = time.Second
		name = " s"
	case a.high >= time.Millisecond:
		unit = time.Millisecond
		name = " ms"
	}
	for d := a.low; d <= a.high; d += a.step {
		ticks = append(ticks, tick{a.y(d), human.Number(float64(d)/float64(unit)) + name})
	}
	return ticks
}

// lossHeight is on a scale of powers of ten from 0.01 % to 100 %, so that one lost
// probe shows beside an outage.
func lossHeight(loss share) int {
	const (
		decades     = 4
		leastHeight = 3
	)
	if loss.part == 0 {
		return 0
	}
	height := (math.Log10(loss.fraction()) + decades) / decades
	return max(int(math.Round(height*lossLaneHeight)), leastHeight)
}
