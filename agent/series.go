package agent

import (
	"math"
	"math/bits"
	"time"

	"github.com/stampd/stampd/agent/internal/sketch"
)

// A tally accumulates delays or variations.
type tally struct {
	n        uint64
	min, max time.Duration
	// The sum has 128 bits: a clock offset of years would overflow 64.
	sumHigh int64
	sumLow  uint64
}

func (s *tally) add(v time.Duration) {
	if s.n++; s.n == 1 {
		s.min, s.max = v, v
	}
	s.min, s.max = min(s.min, v), max(s.max, v)
	var carry uint64
	s.sumLow, carry = bits.Add64(s.sumLow, uint64(v), 0)
	s.sumHigh += int64(v>>63) + int64(carry)
}

// mean rounds to the nearest nanosecond.
func (s *tally) mean() time.Duration {
	high, low, sign := uint64(s.sumHigh), s.sumLow, time.Duration(1)
	if s.sumHigh < 0 {
		var borrow uint64
		low, borrow = bits.Sub64(0, low, 0)
		high, sign = -high-borrow, -1
	}
	quotient, rest := bits.Div64(high, low, s.n)
	return sign * time.Duration(quotient+2*rest/s.n)
}

func (s *tally) summary() Summary {
	if s.n == 0 {
		return Summary{}
	}
	return Summary{Samples: s.n, Min: s.min, Max: s.max, Mean: s.mean()}
}

// A series is a tally with percentiles.
type series struct {
	tally
	sketch sketch.Sketch
}

func (s *series) add(v time.Duration) {
	s.tally.add(v)
	s.sketch.Add(int64(v))
}

func (s *series) summary(percentiles [3]float64) Summary {
	sum := s.tally.summary()
	digest := s.sketch.Digest()
	for i, p := range percentiles {
		// The nearest rank, in integers: percentiles have five decimals.
		const whole = 100 * 100_000
		switch rank := (uint64(math.Round(p*100_000))*s.n + whole - 1) / whole; {
		case rank <= 1:
			sum.Percentiles[i] = s.min
		case rank == s.n:
			sum.Percentiles[i] = s.max
		default:
			sum.Percentiles[i] = min(max(time.Duration(digest.Rank(rank)), s.min), s.max)
		}
	}
	return sum
}
