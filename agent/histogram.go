package agent

import (
	"slices"
	"time"
)

// Bin counts the delays up to a bound, and above the one before, by Direction.
type Bin [directions]uint64

func addToBins(bins []Bin, bounds []time.Duration, d *delays) {
	for dir, v := range d {
		i, _ := slices.BinarySearch(bounds, v)
		bins[i][dir]++
	}
}

// DelayTotals sum up all the delays of a session.
type DelayTotals struct {
	Samples uint64
	Seconds [directions]float64
	// TwoWay counts the delays up to each of TotalsBounds, and above the one before.
	TwoWay [len(totalsBounds)]uint64
}

var totalsBounds = [...]time.Duration{
	25e3, 50e3, 100e3, 250e3, 500e3, 1e6, 2.5e6, 5e6, 10e6, 25e6, 50e6, 100e6, 250e6, 500e6, 1e9,
}

// TotalsBounds returns the bounds of DelayTotals.TwoWay.
func TotalsBounds() []time.Duration { return slices.Clone(totalsBounds[:]) }

func (t *DelayTotals) add(d *delays) {
	t.Samples++
	for dir, v := range d {
		t.Seconds[dir] += float64(v) / 1e9
	}
	if i, _ := slices.BinarySearch(totalsBounds[:], d[TwoWay]); i < len(t.TwoWay) {
		t.TwoWay[i]++
	}
}
