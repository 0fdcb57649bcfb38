package measure

import (
	"math"
	"math/rand/v2"
	"testing"
)

// A counter with no trait would get its series only with its first burst.
func TestEachCounterSaysWhatItNeeds(t *testing.T) {
	for _, c := range counters {
		if c.needs == 0 {
			t.Errorf("%s: its row in counters has no needs", c.name)
		}
	}
}

func TestTotalVariationIsThatOfAllIntervals(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 3))
	for i := range 100 {
		followUp := i%2 == 1
		m := newTestMeter(7 * probeStep)
		if followUp {
			m = newTestMeter(Never) // as a held sample may find the interval of its neighbour closed
			m.options.Setup.FollowUp = true
		}
		m.feed(eventsOf(randomFates(rng))...)
		totals := &m.options.Totals.Delays
		for d := range directions {
			var sum Tally
			for _, iv := range m.intervals {
				sum.merge(&iv.Variation[d].Tally)
			}
			checkSame(t, "samples", totals.VariationSamples, sum.Samples)
			checkSame(t, "nanoseconds", math.Round(totals.VariationSeconds[d]*1e9), float64(sum.SumLow))
		}
	}
}

func TestIntervalTotals(t *testing.T) {
	slots := &Availability{
		Slots:       10,
		Available:   [directions]uint64{6, 5, 4},
		Unavailable: [directions]uint64{3, 2, 1},
		HighLoss:    [directions]uint64{4, 3, 2},
	}
	var totals Totals
	totals.AddInterval(&Stats{Setup: &Setup{Stateful: true}, Availability: slots})
	totals.AddInterval(&Stats{Setup: &Setup{}, Availability: slots, cutShort: true})
	totals.AddInterval(&Stats{Setup: &Setup{Stateful: true}})
	checkSame(t, "totals", totals.Intervals, IntervalTotals{
		Closed:       3,
		Suspect:      1,
		Available:    [directions]uint64{12, 5, 4},
		Unavailable:  [directions]uint64{6, 2, 1},
		Undetermined: [directions]uint64{2, 3, 5},
		HighLoss:     [directions]uint64{8, 3, 2},
	})
}
