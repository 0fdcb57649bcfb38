package period

import (
	"fmt"
	"time"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

// A Step divides time on the wall clock: steps of a day last from midnight to
// midnight, also where that is 23 or 25 hours. Those of a week begin on Monday.
type Step time.Duration

// ParseStep reads the flag --step.
func ParseStep(text string) (Step, error) {
	d, ok := parseDuration(text)
	if !ok || d < time.Second || d%time.Second != 0 {
		return 0, fmt.Errorf("--step %q: give a length in whole seconds, such as 30s, 5m, 1h or 1d", text)
	}
	return Step(d), nil
}

// RoundStep returns the shortest of the steps that people count in, of which at
// most n fit into a length of time.
func RoundStep(length time.Duration, n int) Step {
	least := length / time.Duration(n)
	for _, units := range []struct {
		size   time.Duration
		counts []time.Duration
	}{
		{time.Second, []time.Duration{1, 2, 5, 10, 15, 30}},
		{time.Minute, []time.Duration{1, 2, 5, 10, 15, 30}},
		{time.Hour, []time.Duration{1, 2, 3, 6, 12}},
		{human.Day, []time.Duration{1, 2}},
	} {
		for _, count := range units.counts {
			if step := count * units.size; step >= least {
				return Step(step)
			}
		}
	}
	const week = 7 * human.Day
	return Step((least + week - 1) / week * week)
}

// End returns the end of the step that holds t, in t's zone. A time on a border
// belongs to the step that ends there.
func (s Step) End(t time.Time) time.Time {
	for {
		border := s.WallStart(t).Add(time.Duration(s))
		end := t.Add(border.Sub(wall(t)))
		_, change := t.ZoneBounds()
		if !change.After(t) || end.Before(change) {
			return end
		}
		if !wall(change).Before(border) {
			return change // the clock is put forward to the border, or past it
		}
		t = change
	}
}

// WallStart returns what the wall clock shows at the start of the step that holds
// t. It is for labels, and has no true zone.
func (s Step) WallStart(t time.Time) time.Time {
	return wall(t).Add(-time.Nanosecond).Truncate(time.Duration(s))
}

// wall returns the time at which a clock in UTC shows what t's shows.
func wall(t time.Time) time.Time {
	_, offset := t.Zone()
	return t.UTC().Add(time.Duration(offset) * time.Second)
}
