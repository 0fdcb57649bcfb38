// Package sketch estimates percentiles of a stream of numbers to within 1 %,
// in bounded memory.
package sketch

import (
	"math/bits"
	"slices"
)

// A bucket is 1/64 of an octave wide, so its middle is within 0.8 % of
// anything in it. The keys of the buckets are in the order of their values.
const (
	subBits = 6
	span    = 1 << 13 // holds the buckets on both sides of one anchor
	keyBias = 2 * span
	// minBase is the smallest value, in nanoseconds, worth a second anchor.
	minBase = 1_000_000
)

// Sketch counts values by their distance from an anchor. The zero value is
// empty, and has the anchor 0.
type Sketch struct {
	counts counts
	base   int64
	early  []int64 // the first values, in order, while FindBase waits for more
}

// FindBase gives an empty sketch a second anchor: the least of its first
// values. Those near it keep their resolution however large it is, as one-way
// delays need to when they include a clock offset.
func (s *Sketch) FindBase() { s.early = make([]int64, 0, 16) }

func (s *Sketch) addEarly(v int64) {
	i, _ := slices.BinarySearch(s.early, v)
	early := slices.Insert(s.early, i, v)
	if s.early = early; len(early) < cap(early) {
		return
	}
	if s.early = nil; abs(early[0]) >= minBase {
		s.base = early[0]
	}
	for _, v := range early {
		s.Add(v)
	}
}

// Add counts a value, whose magnitude must be below 2^62.
func (s *Sketch) Add(v int64) {
	if s.early != nil {
		s.addEarly(v)
		return
	}
	s.counts.add(s.key(v))
}

// Rank returns an estimate of the value with the given rank, counting from 1.
func (s *Sketch) Rank(rank uint64) int64 {
	if s.early != nil {
		return s.early[rank-1]
	}
	return s.value(s.counts.rank(rank))
}

func (s *Sketch) key(v int64) uint16 {
	key := int64(keyBias)
	if abs(v-s.base) < abs(v) {
		key, v = key+sign(s.base)*span, v-s.base
	}
	shift := max(bits.Len64(uint64(abs(v)))-subBits-1, 0)
	return uint16(key + sign(v)*(int64(shift)<<subBits+abs(v)>>shift))
}

func (s *Sketch) value(key uint16) int64 {
	bucket, anchor := int64(key)-keyBias, int64(0)
	if abs(bucket) > span/2 {
		bucket, anchor = bucket-sign(s.base)*span, s.base
	}
	shift := max(abs(bucket)>>subBits-1, 0)
	return anchor + sign(bucket)*((abs(bucket)-shift<<subBits)<<shift+1<<shift/2)
}

func abs(v int64) int64 { return max(v, -v) }

func sign(v int64) int64 { return min(max(v, -1), 1) }
