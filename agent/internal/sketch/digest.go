package sketch

import (
	"cmp"
	"slices"
)

// Digest is what a Sketch has counted, as a plain value. It has either Packed
// cells or Points.
type Digest struct {
	Base   int64
	Packed []byte  // the counts of the buckets around 0 and Base
	Points []Point // ascending
}

// Point is a value, and how often it or one in its bucket was counted.
type Point struct {
	Value int64
	Count uint64
}

// Rank returns an estimate of the value with the given rank, counting from 1.
func (d *Digest) Rank(rank uint64) int64 {
	var seen uint64
	for _, p := range d.Points {
		seen += p.Count
		if seen >= rank {
			return p.Value
		}
	}
	return valueOf(keyWithRank(d.Packed, rank), d.Base)
}

// Merge returns the digest of the values of both. Sorting the middles of their
// buckets into like buckets again would double the error. So it moves them to a
// finer grid, which adds 0.1 %, bounds their number, and stays the same when more
// is merged into the result.
func Merge(a, b *Digest) Digest {
	all := slices.Concat(a.points(), b.points())
	base := a.Base
	if base == 0 && len(all) > 0 && abs(all[0].Value) >= minBase {
		base = all[0].Value
	}
	for i := range all {
		all[i].Value = onFineGrid(all[i].Value, base)
	}
	slices.SortFunc(all, func(p, q Point) int { return cmp.Compare(p.Value, q.Value) })
	var merged []Point
	for _, p := range all {
		if last := len(merged) - 1; last >= 0 && merged[last].Value == p.Value {
			merged[last].Count += p.Count
		} else {
			merged = append(merged, p)
		}
	}
	return Digest{Base: base, Points: merged}
}

func (d *Digest) points() []Point {
	if d.Points != nil {
		return d.Points
	}
	var points []Point
	var at cell
	for rest := d.Packed; len(rest) > 0; {
		rest = at.next(rest)
		points = append(points, Point{Value: valueOf(at.key, d.Base), Count: at.count})
	}
	return points
}
