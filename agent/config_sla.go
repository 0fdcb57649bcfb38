package agent

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"
)

func (s *testSpec) setSLA(c *testConfig) error {
	s.aligned, s.test.Poisson = c.GetAlignIntervals(), c.GetSendSchedule().String() == "poisson"
	if l := c.GetLiveness(); l.GetEnable() {
		s.multiplier = int(l.GetMultiplier())
	}
	if a := c.GetAvailability(); a.GetEnable() {
		s.availability = availabilityRule{int(a.GetSlotProbes()), int(a.GetHighLossThreshold()), int(a.GetConsecutiveSlots())}
	}
	for _, bound := range c.DelayBinBound {
		s.bounds = append(s.bounds, time.Duration(bound))
	}
	slices.Sort(s.bounds)
	for key, t := range c.Threshold {
		// ygot numbers an enumeration from 1, in the order that Metric and Direction have.
		g := Gauge{Metric(key.Metric - 1), Direction(key.Direction - 1)}
		if g.Metric == LossRatio && g.Direction != TwoWay && !s.stateful {
			return fmt.Errorf("a threshold on %s loss needs test-session-reflector-mode stateful", key.Direction)
		}
		s.thresholds = append(s.thresholds, threshold{g, t.GetRaise(), *cmp.Or(t.Clear, t.Raise)})
	}
	slices.SortFunc(s.thresholds, func(a, b threshold) int {
		return cmp.Or(cmp.Compare(a.Metric, b.Metric), cmp.Compare(a.Direction, b.Direction))
	})
	if s.test.NoReply() && (s.multiplier != 0 || s.availability != availabilityRule{} || s.bounds != nil || s.thresholds != nil) {
		return errors.New("liveness, availability, thresholds and delay bins need replies")
	}
	return nil
}
