package sketch

import (
	"maps"
	"slices"
)

// Sum counts the values of many digests. The zero value is empty.
//
// Sorting the middles of their buckets into like buckets again would double the
// error. So it moves them to a finer grid, which adds 0.1 % and bounds their number.
type Sum struct {
	base   int64
	counts map[int64]uint64 // by the middle of a fine step
}

// Add counts the values of a digest.
func (s *Sum) Add(d *Digest) {
	if s.counts == nil {
		s.counts = map[int64]uint64{}
	}
	for p := range d.points {
		isFirst := len(s.counts) == 0
		if isFirst && abs(p.Value) >= minBase {
			s.base = p.Value
		}
		s.counts[onFineGrid(p.Value, s.base)] += p.Count
	}
}

// Digest returns what has been counted.
func (s *Sum) Digest() Digest {
	d := Digest{Base: s.base}
	for _, value := range slices.Sorted(maps.Keys(s.counts)) {
		d.Points = append(d.Points, Point{Value: value, Count: s.counts[value]})
	}
	return d
}
