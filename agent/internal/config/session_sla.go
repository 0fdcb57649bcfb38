package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/stampd/stampd/agent/internal/measure"
)

// setSLA reads the leaves of liveness, availability, delay bins and thresholds.
func (s *Session) setSLA(c *sessionConfig) error {
	s.Aligned = c.GetAlignIntervals()
	if l := c.GetLiveness(); l.GetEnable() {
		s.Multiplier = int(l.GetMultiplier())
	}
	if a := c.GetAvailability(); a.GetEnable() {
		s.Availability = measure.AvailabilityRule{
			SlotProbes: int(a.GetSlotProbes()),
			HighLoss:   int(a.GetHighLossThreshold()),
			Window:     int(a.GetConsecutiveSlots()),
		}
	}
	for _, bound := range c.DelayBinBound {
		s.Bounds = append(s.Bounds, time.Duration(bound))
	}
	slices.Sort(s.Bounds)
	if err := s.setThresholds(c); err != nil {
		return err
	}
	hasAvailability := s.Availability != measure.AvailabilityRule{}
	if s.Test.NoReply() && (s.Multiplier != 0 || hasAvailability || s.Bounds != nil || s.Thresholds != nil) {
		return errors.New("liveness, availability, thresholds and delay bins need replies")
	}
	return nil
}

func (s *Session) setThresholds(c *sessionConfig) error {
	for key, t := range c.Threshold {
		gauge := measure.Gauge{Metric: metrics[key.Metric], Direction: directions[key.Direction]}
		if gauge.Metric == measure.LossRatio && gauge.Direction != measure.TwoWay && !s.Stateful {
			return fmt.Errorf("a threshold on %s loss needs test-session-reflector-mode stateful", key.Direction)
		}
		threshold := measure.Threshold{Gauge: gauge, Raise: t.GetRaise(), Clear: t.GetRaise()}
		if t.Clear != nil {
			threshold.Clear = *t.Clear
		}
		s.Thresholds = append(s.Thresholds, threshold)
	}
	slices.SortFunc(s.Thresholds, func(a, b measure.Threshold) int {
		return cmp.Or(cmp.Compare(a.Metric, b.Metric), cmp.Compare(a.Direction, b.Direction))
	})
	return nil
}
