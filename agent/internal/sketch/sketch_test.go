package sketch

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestRankWithinOnePercent(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	wide := func() int64 { return rng.Int64N(2<<rng.IntN(61)) * (1 - 2*rng.Int64N(2)) }
	jitter := func() int64 { return int64(rng.NormFloat64() * 50e3) }
	for _, tt := range []struct {
		name string
		base int64
		draw func() int64 // the distance from base
	}{
		{"around zero", 0, func() int64 { return rng.Int64N(600) - 300 }},
		{"long tail", 0, func() int64 { return int64(1e5 * math.Exp(2*rng.NormFloat64())) }},
		{"every magnitude", 0, wide},
		{"clock ahead", 5e9, jitter},
		{"clock behind", -37e9, jitter},
		{"clock decades behind", -1.7e18, jitter},
		{"every magnitude with a base", 5e9, wide},
		{"every magnitude with a negative base", -5e9, wide},
		{"first value is an outlier", 2e9, func() int64 { return 1e5 + jitter() - 2e9 }},
	} {
		t.Run(tt.name, func(t *testing.T) {
			var s Sketch
			s.base = tt.base
			values := make([]int64, 2000)
			for i := range values {
				values[i] = tt.base + tt.draw()
				s.Add(values[i])
			}
			slices.Sort(values)
			digest := s.Digest()
			for i, want := range values {
				// The 1 % is of the distance to the nearer of 0 and the base.
				tolerance := min(abs(want), abs(want-tt.base)) / 100
				if got := digest.Rank(uint64(i + 1)); got < want-tolerance || got > want+tolerance {
					t.Fatalf("Rank(%d) = %d, want %d ± %d", i+1, got, want, tolerance)
				}
			}
		})
	}
}

func TestLargeCounts(t *testing.T) {
	const n = 300_000
	var s Sketch
	s.Add(1)
	s.Add(3)
	for range n {
		s.Add(2)
	}
	digest := s.Digest()
	for rank, want := range map[uint64]int64{1: 1, 2: 2, n + 1: 2, n + 2: 3} {
		if got := digest.Rank(rank); got != want {
			t.Errorf("Rank(%d) = %d, want %d", rank, got, want)
		}
	}
}

func TestMemoryIsBounded(t *testing.T) {
	var s Sketch
	for v := int64(1 << 20); v < 1<<24; v += 100 {
		s.Add(v)
	}
	// Four octaves of 64 buckets, three bytes for each, and a quarter to grow into.
	if got, most := cap(s.counts.packed), 4*64*3*5/4+3; got > most {
		t.Errorf("%d bytes, want at most %d", got, most)
	}
}

func TestCountsAreExactWheneverTheyAreRead(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, spread := range []int{1, 10, 500, 1 << 15} {
		var c counts
		var keys []uint16
		for range 5000 {
			key := uint16(rng.IntN(spread))
			i, _ := slices.BinarySearch(keys, key)
			keys = slices.Insert(keys, i, key)
			c.add(key)
			if rng.IntN(30) > 0 {
				continue
			}
			c.pack()
			i = rng.IntN(len(keys))
			if got := keyWithRank(c.packed, uint64(i+1)); got != keys[i] {
				t.Fatalf("of %d keys below %d, rank %d is %d, want %d", len(keys), spread, i+1, got, keys[i])
			}
		}
	}
}

// The parts have different bases, and some are too short to have found one.
func TestMergedDigestStaysExactAndSmall(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 3))
	const offset = 37e9
	var sum Sum
	var values []int64
	for range 500 {
		var s Sketch
		s.FindBase()
		for range 1 + rng.IntN(100) {
			v := offset + 1e6 + rng.Int64N(1e5)
			s.Add(v)
			values = append(values, v)
		}
		sum.Add(new(s.Digest()))
	}
	merged := sum.Digest()
	// The values span 17 octaves of distance from the base, and the first 10 have few steps.
	if most := 2 * 9 << fineBits; len(merged.Points) > most || len(values) < 2*most {
		t.Errorf("%d points for %d values, want at most %d", len(merged.Points), len(values), most)
	}
	slices.Sort(values)
	for i, want := range values {
		if got := merged.Rank(uint64(i + 1)); abs(got-want) > 1e5/100 {
			t.Fatalf("Rank(%d) = %d, want %d", i+1, got, want)
		}
	}
}
