package measure

import (
	"slices"
	"time"
)

// Bin counts the delays up to a bound, and above the one before, by Direction.
type Bin [directions]uint64

func addToBins(bins []Bin, bounds []time.Duration, d *delays) {
	for direction, v := range d {
		i, _ := slices.BinarySearch(bounds, v)
		bins[i][direction]++
	}
}

// DelayTotals sum up all the delays of a session.
type DelayTotals struct {
	Samples uint64
	Seconds [directions]float64
	// TwoWay counts the delays up to each of TotalsBounds, and above the one before.
	TwoWay [len(totalsBounds)]uint64

	// The variations between those delays:
	VariationSamples uint64
	VariationSeconds [directions]float64
}

var totalsBounds = [...]time.Duration{
	25 * time.Microsecond, 50 * time.Microsecond, 100 * time.Microsecond,
	250 * time.Microsecond, 500 * time.Microsecond, time.Millisecond,
	2500 * time.Microsecond, 5 * time.Millisecond, 10 * time.Millisecond,
	25 * time.Millisecond, 50 * time.Millisecond, 100 * time.Millisecond,
	250 * time.Millisecond, 500 * time.Millisecond, time.Second,
}

// TotalsBounds returns the bounds of DelayTotals.TwoWay.
func TotalsBounds() []time.Duration { return slices.Clone(totalsBounds[:]) }

func (t *DelayTotals) add(d *delays) {
	t.Samples++
	for direction, v := range d {
		t.Seconds[direction] += float64(v) / float64(time.Second)
	}
	if i, _ := slices.BinarySearch(totalsBounds[:], d[TwoWay]); i < len(t.TwoWay) {
		t.TwoWay[i]++
	}
}

func (t *DelayTotals) addVariation(variation *delays) {
	t.VariationSamples++
	for direction, v := range variation {
		t.VariationSeconds[direction] += v.Seconds()
	}
}
