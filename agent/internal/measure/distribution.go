package measure

import (
	"math"
	"math/bits"
	"time"

	"github.com/stampd/stampd/agent/internal/sketch"
)

// Tally has the exact figures of a series of delays or variations.
type Tally struct {
	Samples  uint64
	Min, Max time.Duration
	// The sum has 128 bits: a clock offset of years would overflow 64.
	SumHigh int64
	SumLow  uint64
}

func (t *Tally) add(v time.Duration) {
	signExtension := int64(v >> 63)
	t.merge(&Tally{Samples: 1, Min: v, Max: v, SumHigh: signExtension, SumLow: uint64(v)})
}

func (t *Tally) merge(other *Tally) {
	switch {
	case t.Samples == 0:
		*t = *other
	case other.Samples > 0:
		t.Samples += other.Samples
		t.Min = min(t.Min, other.Min)
		t.Max = max(t.Max, other.Max)
		var carry uint64
		t.SumLow, carry = bits.Add64(t.SumLow, other.SumLow, 0)
		t.SumHigh += other.SumHigh + int64(carry)
	}
}

// mean rounds to the nearest nanosecond.
func (t *Tally) mean() time.Duration {
	high := uint64(t.SumHigh)
	low := t.SumLow
	negative := t.SumHigh < 0
	if negative {
		var borrow uint64
		low, borrow = bits.Sub64(0, low, 0)
		high, _ = bits.Sub64(0, high, borrow)
	}
	quotient, rest := bits.Div64(high, low, t.Samples)
	magnitude := time.Duration(quotient + oneIf(2*rest >= t.Samples))
	if negative {
		return -magnitude
	}
	return magnitude
}

// summary has no percentiles.
func (t *Tally) summary() Summary {
	if t.Samples == 0 {
		return Summary{}
	}
	return Summary{Samples: t.Samples, Min: t.Min, Max: t.Max, Mean: t.mean()}
}

// Distribution is a Tally, and what it takes to give any percentile within 1 %.
type Distribution struct {
	Tally  Tally
	Digest sketch.Digest
}

func (d *Distribution) summary(percentiles [3]float64) Summary {
	s := d.Tally.summary()
	for i, p := range percentiles {
		s.Percentiles[i] = d.Percentile(p)
	}
	return s
}

// Percentile goes by the nearest rank. That is worked out in integers, since in
// floating point 99.9 % of 1000 is a little over 999.
func (d *Distribution) Percentile(percent float64) time.Duration {
	const (
		scale = 100_000 // a percentile has five decimals
		whole = 100 * scale
	)
	t := &d.Tally
	share := uint64(math.Round(percent * scale))
	rank := (share*t.Samples + whole - 1) / whole
	switch {
	case rank <= 1:
		return t.Min
	case rank == t.Samples:
		return t.Max
	}
	estimate := time.Duration(d.Digest.Rank(rank))
	return min(max(estimate, t.Min), t.Max)
}

// A series is a Distribution that is still being added to.
type series struct {
	tally  Tally
	sketch sketch.Sketch
}

func (s *series) add(v time.Duration) {
	s.tally.add(v)
	s.sketch.Add(int64(v))
}

// distribution is valid until the next add.
func (s *series) distribution() Distribution {
	return Distribution{Tally: s.tally, Digest: s.sketch.Digest()}
}
