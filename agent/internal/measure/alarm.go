package measure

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

// Threshold raises an alarm above one level, and clears it at or below another.
type Threshold struct {
	Gauge
	Raise, Clear float64
}

// Alarm is a threshold that has been crossed, by the interval that ended at Since.
type Alarm struct {
	Gauge
	Value float64
	Since time.Time
}

// Read returns the value of a gauge, if the interval has one.
func (s *Stats) Read(g Gauge) (float64, bool) {
	delay := &s.Delay[g.Direction]
	variation := &s.Variation[g.Direction]
	switch g.Metric {
	case LossRatio:
		return s.LossRatio(g.Direction)
	case MeanVariation:
		return float64(variation.Mean), variation.Samples > 0
	case MaxVariation:
		return float64(variation.Max), variation.Samples > 0
	case MaxDelay:
		return float64(delay.Max), delay.Samples > 0
	default:
		return float64(delay.Mean), delay.Samples > 0
	}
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

// JudgeAlarms returns the alarms that are raised after an interval.
func JudgeAlarms(thresholds []Threshold, raised []Alarm, s *Stats) []Alarm {
	var alarms []Alarm
	for _, t := range thresholds {
		if alarm, isRaised := findAlarm(raised, t.Gauge); isRaised {
			if s.mayExceed(t.Gauge, t.Clear) {
				alarms = append(alarms, alarm)
			}
		} else if value, known := s.Read(t.Gauge); known && value > t.Raise {
			alarms = append(alarms, Alarm{Gauge: t.Gauge, Value: value, Since: s.End})
		}
	}
	return alarms
}

// KeepAlarms returns the raised alarms that still have a threshold.
func KeepAlarms(thresholds []Threshold, raised []Alarm) []Alarm {
	var alarms []Alarm
	for _, t := range thresholds {
		if alarm, isRaised := findAlarm(raised, t.Gauge); isRaised {
			alarms = append(alarms, alarm)
		}
	}
	return alarms
}

func findAlarm(alarms []Alarm, g Gauge) (Alarm, bool) {
	i := slices.IndexFunc(alarms, func(a Alarm) bool { return a.Gauge == g })
	if i < 0 {
		return Alarm{}, false
	}
	return alarms[i], true
}
