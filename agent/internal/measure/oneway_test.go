package measure

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/dataplane"
)

// oneWayCounts are received, lost, duplicates, reordered, late and invalid.
func oneWayCounts(s *OneWayStats) [6]uint64 {
	return [...]uint64{s.Received, s.Lost, s.Duplicates, s.Reordered, s.Late, s.InvalidTimestamps}
}

// The network loses, copies and reorders the probes of several runs, whose
// numbers may wrap. The wanted figures come from the whole list of arrivals.
func TestOneWayMeterAgainstTheArrivals(t *testing.T) {
	for seed := range uint64(300) {
		random, meter := rand.New(rand.NewPCG(seed, 0)), NewOneWayMeter(time.Minute, time.Now)
		base := []uint32{0, 1<<32 - 50, 1<<31 - 50}[seed%3]
		var want OneWayStats
		var delays, variations []time.Duration
		for run := range int64(3) {
			var arrivals []dataplane.OneWaySample
			for i := range int64(100) {
				// A run is known to be new by the T1 of its first probe.
				s := dataplane.OneWaySample{Seq: base + uint32(i), Sent: 1e6*run + 1000*i, Valid: i < 20 || random.IntN(20) > 0}
				for range []int{0, 1, 1, 1, 1, 1, 2}[random.IntN(7)] {
					s.Delay = time.Duration(random.IntN(4000) - 5e6)
					arrivals = append(arrivals, s)
				}
			}
			slices.SortStableFunc(arrivals, func(a, b dataplane.OneWaySample) int {
				return cmp.Compare(a.Sent+int64(a.Delay), b.Sent+int64(b.Delay))
			})
			seen, lowest, highest := map[int]dataplane.OneWaySample{}, 100, -1
			for _, s := range arrivals {
				if !s.Valid {
					s.Sent = 0
				}
				meter.Add(s)
				i := int(s.Seq - base)
				if _, ok := seen[i]; ok {
					want.Duplicates++
					continue
				}
				if i < highest {
					want.Reordered++
				}
				seen[i], lowest, highest = s, min(lowest, i), max(highest, i)
			}
			want.Received += uint64(len(seen))
			want.Lost += uint64(highest - lowest + 1 - len(seen))
			for i, s := range seen {
				if !s.Valid {
					want.InvalidTimestamps++
				} else if delays = append(delays, s.Delay); seen[i-1].Valid {
					variations = append(variations, (s.Delay - seen[i-1].Delay).Abs())
				}
			}
		}
		got, _ := meter.Stats()
		if oneWayCounts(got) != oneWayCounts(&want) {
			t.Fatalf("seed %d: got %v, want %v", seed, oneWayCounts(got), oneWayCounts(&want))
		}
		for s, values := range map[*Summary][]time.Duration{&got.Delay: delays, &got.Variation: variations} {
			var sum time.Duration
			for _, v := range values {
				sum += v
			}
			if n := len(values); s.Samples != uint64(n) || s.Min != slices.Min(values) || s.Max != slices.Max(values) ||
				(s.Mean-sum/time.Duration(n)).Abs() > 1 {
				t.Fatalf("seed %d: %+v is not the summary of %d values with the sum %d", seed, *s, n, sum)
			}
		}
	}
}

func TestOneWayIntervalsAndRuns(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		meter := NewOneWayMeter(time.Minute, time.Now)
		// In each interval, 100 times the run plus the number of each arrival.
		for i, c := range []struct {
			arrivals []int64
			want     [6]uint64
		}{
			{[]int64{5, 6, 9}, [6]uint64{3, 2}},
			{[]int64{7, 7, 9, 11}, [6]uint64{1, 1, 2, 0, 1}},
			{[]int64{8, 12}, [6]uint64{1, 0, 0, 0, 1}},
			{nil, [6]uint64{}},
			{[]int64{50, 100, 51, 101}, [6]uint64{3, 37, 0, 0, 1}},
		} {
			for _, n := range c.arrivals {
				meter.Add(dataplane.OneWaySample{Seq: uint32(n % 100), Sent: n, Valid: true})
			}
			time.Sleep(time.Minute)
			if current, previous := meter.Stats(); oneWayCounts(previous) != c.want || current.Received != 0 {
				t.Errorf("interval %d: got %v, want %v", i, oneWayCounts(previous), c.want)
			}
		}
	})
}
