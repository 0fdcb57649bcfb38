package agent

import (
	"slices"
	"time"
)

// Metric is a figure of an interval that a threshold can watch.
type Metric uint8

// The metrics. Delays are in nanoseconds, and the ratio is in percent.
const (
	MeanDelay Metric = iota
	MaxDelay
	MeanVariation
	MaxVariation
	LossRatio
)

// Gauge names a metric in a direction.
type Gauge struct {
	Metric    Metric
	Direction Direction
}

type threshold struct {
	Gauge
	raise, clear float64
}

// Alarm is a threshold that has been crossed, by the interval that ended at Since.
type Alarm struct {
	Gauge
	Value float64
	Since time.Time
}

// Read returns the value of a gauge, if the interval has one.
func (s *Stats) Read(g Gauge) (float64, bool) {
	summary := &s.Delay[g.Direction]
	switch g.Metric {
	case LossRatio:
		return s.LossRatio(g.Direction)
	case MeanVariation, MaxVariation:
		summary = &s.Variation[g.Direction]
	case MeanDelay, MaxDelay:
	}
	if g.Metric == MaxDelay || g.Metric == MaxVariation {
		return float64(summary.Max), summary.Samples > 0
	}
	return float64(summary.Mean), summary.Samples > 0
}

// mayExceed reports whether a gauge is not known to be at or below a level. Loss
// whose direction is not known may all have been in that of the gauge.
func (s *Stats) mayExceed(g Gauge, level float64) bool {
	worst := *s
	if g.Direction != TwoWay {
		worst.Lost[g.Direction] += s.Undetermined()
	}
	value, known := worst.Read(g)
	return !known || value > level
}

// judgeAlarms returns the alarms after an interval, or, without one, those that
// still have a threshold.
func judgeAlarms(thresholds []threshold, active []Alarm, s *Stats) (alarms []Alarm) {
	for _, t := range thresholds {
		value, known := 0.0, false
		if s != nil {
			value, known = s.Read(t.Gauge)
		}
		switch i := slices.IndexFunc(active, func(a Alarm) bool { return a.Gauge == t.Gauge }); {
		case i >= 0 && (s == nil || s.mayExceed(t.Gauge, t.clear)):
			alarms = append(alarms, active[i])
		case i < 0 && known && value > t.raise:
			alarms = append(alarms, Alarm{t.Gauge, value, s.End})
		}
	}
	return alarms
}
