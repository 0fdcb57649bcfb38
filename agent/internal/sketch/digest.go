package sketch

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

// points yields the values in ascending order.
func (d *Digest) points(yield func(Point) bool) {
	for _, p := range d.Points {
		if !yield(p) {
			return
		}
	}
	var at cell
	for rest := d.Packed; len(rest) > 0; {
		rest = at.next(rest)
		if !yield(Point{Value: valueOf(at.key, d.Base), Count: at.count}) {
			return
		}
	}
}
