package measure

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestSeriesSummary(t *testing.T) {
	const huge = 1 << 61 // five of them overflow 64 bits
	type values = []time.Duration
	for _, tt := range []struct {
		name   string
		values values
		want   Summary // with the 25th, 50th and 100th percentile
	}{
		{"empty", nil, Summary{}},
		{"one", values{123_456}, Summary{1, 123_456, 123_456, 123_456, [3]time.Duration{123_456, 123_456, 123_456}}},
		{"no interpolation", values{40, 10, 30, 20}, Summary{4, 10, 40, 25, [3]time.Duration{10, 20, 40}}},
		{"rank and mean round up", values{10, 20, 30, 40, 53}, Summary{5, 10, 53, 31, [3]time.Duration{20, 30, 53}}},
		{"negative", values{-10, -20, -32}, Summary{3, -32, -10, -21, [3]time.Duration{-32, -20, -10}}},
		{"both signs", values{-5, 2, 7}, Summary{3, -5, 7, 1, [3]time.Duration{-5, 2, 7}}},
		{"huge", slices.Repeat(values{huge}, 9), Summary{9, huge, huge, huge, [3]time.Duration{huge, huge, huge}}},
		{"huge and negative", slices.Repeat(values{-huge}, 8), Summary{8, -huge, -huge, -huge, [3]time.Duration{-huge, -huge, -huge}}},
	} {
		var s series
		for _, v := range tt.values {
			s.add(v)
		}
		if got := new(s.distribution()).summary([3]float64{25, 50, 100}); got != tt.want {
			t.Errorf("%s: got %+v, want %+v", tt.name, got, tt.want)
		}
	}
}

// In floating point, 99.9 % of 1000 is a little over 999.
func TestPercentileRankIsExact(t *testing.T) {
	var s series
	for _, v := range append(make([]time.Duration, 997), 10, 20, 30) {
		s.add(v)
	}
	if got, want := new(s.distribution()).summary([3]float64{99.8, 99.9, 99.90001}).Percentiles, [3]time.Duration{10, 20, 30}; got != want {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestClockOffsetDoesNotBlurPercentiles(t *testing.T) {
	rng, percentiles := rand.New(rand.NewPCG(1, 1)), [3]int{50, 95, 99}
	for _, offset := range []time.Duration{0, 3 * time.Second, -37 * time.Second, 50 * 365 * 24 * time.Hour} {
		var iv openInterval
		var path [directions][]time.Duration // the delays without the offset
		for range 1234 {
			there := time.Duration(1e6 + 2e5*rng.ExpFloat64())
			back := time.Duration(2e6 + 5e5*rng.ExpFloat64())
			d := delaysOf(there+offset, back-offset)
			iv.addDelays(&d)
			for dir, v := range (delays{TwoWay: there + back, NearEnd: there, FarEnd: back}) {
				path[dir] = append(path[dir], v)
			}
		}
		for dir, shift := range (delays{NearEnd: offset, FarEnd: -offset}) {
			slices.Sort(path[dir])
			summary := new(iv.delay[dir].distribution()).summary([3]float64{50, 95, 99})
			for i, p := range percentiles {
				got, want := summary.Percentiles[i]-shift, path[dir][(p*len(path[dir])+99)/100-1]
				if (got - want).Abs() > want/100 {
					t.Errorf("offset %v, direction %d: percentile %d is %v, want %v", offset, dir, p, got, want)
				}
			}
		}
	}
}
