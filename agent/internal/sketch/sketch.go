// Package sketch estimates percentiles of a stream of numbers to within 1 %,
// in bounded memory. A Sketch takes the numbers, and its Digest answers.
package sketch

import "slices"

const (
	// minBase is the smallest value, in nanoseconds, worth a second anchor.
	minBase = 1_000_000
	// baseSamples is how many values FindBase waits for.
	baseSamples = 16
)

// Sketch counts values. The zero value is empty, and has only the anchor 0.
type Sketch struct {
	counts counts
	base   int64
	early  []int64 // the first values, in order, while FindBase waits for more
}

// FindBase gives an empty sketch a second anchor: the least of its first
// values. Those near it keep their resolution however large it is, as one-way
// delays need to when they include a clock offset.
func (s *Sketch) FindBase() { s.early = make([]int64, 0, baseSamples) }

// Add counts a value, whose magnitude must be below 2^62.
func (s *Sketch) Add(v int64) {
	if s.early != nil {
		s.addEarly(v)
		return
	}
	s.counts.add(keyOf(v, s.base))
}

func (s *Sketch) addEarly(v int64) {
	i, _ := slices.BinarySearch(s.early, v)
	s.early = slices.Insert(s.early, i, v)
	if len(s.early) < baseSamples {
		return
	}
	early := s.early
	s.early = nil
	if abs(early[0]) >= minBase {
		s.base = early[0]
	}
	for _, v := range early {
		s.Add(v)
	}
}

// Digest returns what has been counted. It shares the sketch's memory, and so
// is valid only until the next Add.
func (s *Sketch) Digest() Digest {
	s.counts.pack()
	d := Digest{Base: s.base, Packed: s.counts.packed}
	if len(s.early) > 0 {
		d.Points = make([]Point, len(s.early))
		for i, v := range s.early {
			d.Points[i] = Point{Value: v, Count: 1}
		}
	}
	return d
}
