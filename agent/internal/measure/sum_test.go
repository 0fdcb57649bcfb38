package measure

import (
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
)

// measureAll runs fates through a meter that has every figure switched on.
func measureAll(fates []fate, period time.Duration) *testMeter {
	m := newTestMeter(period)
	m.options.Setup.Percentiles = [3]float64{50, 95, 99}
	m.options.Setup.Bounds = []time.Duration{probeStep, 3 * probeStep}
	m.options.Availability = AvailabilityRule{SlotProbes: 2, HighLoss: 50, Window: 3}
	m.slotWait = time.Hour
	m.feed(eventsOf(fates)...)
	return m
}

func mergeAll(t *testing.T, intervals []Interval) *Stats {
	t.Helper()
	var sum Sum
	for i := range intervals {
		sum.Add(&intervals[i])
	}
	return sum.Interval().Stats()
}

func TestMergedIntervalsAreOneLongInterval(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 4))
	for range 50 {
		const probes = 25 // in an interval
		fates := randomFates(rng)
		for i := range fates {
			fates[i].forward += 37 * time.Second // the offset of the clocks
			fates[i].backward -= 37 * time.Second
		}
		parts := measureAll(fates, probes*probeStep)
		got := mergeAll(t, parts.intervals)
		want := measureAll(fates, Never).history[0]

		// A gap across a border has its direction only in the long interval.
		got.Lost[NearEnd], got.Lost[FarEnd], got.Bursts = want.Lost[NearEnd], want.Lost[FarEnd], want.Bursts
		checkPercentiles(t, got, fates)
		checkStats(t, *got, withoutPercentiles(*want))
		checkSame(t, "availability", *got.Availability, *want.Availability)
		checkSame(t, "bins", [3]Bin(got.Bins), [3]Bin(want.Bins))
		checkSame(t, "times", [2]time.Time{got.Start, got.End}, [2]time.Time{want.Start, want.End})
		checkSame(t, "last numbers", [2]uint32{got.LastSent, got.LastReceived}, [2]uint32{200, 200})

		for i := range parts.intervals {
			if !reflect.DeepEqual(parts.intervals[i].Stats(), parts.history[i]) {
				t.Fatalf("merging has changed interval %d", i)
			}
		}
	}
}

func withoutPercentiles(s Stats) Stats {
	for d := range directions {
		s.Delay[d].Percentiles, s.Variation[d].Percentiles = [3]time.Duration{}, [3]time.Duration{}
	}
	return s
}

// checkPercentiles allows 1 % of the longest delay of the path, whatever the offset.
func checkPercentiles(t *testing.T, s *Stats, fates []fate) {
	t.Helper()
	for d := range directions {
		var sorted []time.Duration
		for _, f := range fates {
			if f.timed() {
				sorted = append(sorted, f.delay(d))
			}
		}
		slices.Sort(sorted)
		for i, p := range s.Percentiles {
			want := sorted[(int(p)*len(sorted)+99)/100-1]
			if got := s.Delay[d].Percentiles[i]; (got - want).Abs() > 5*probeStep/100 {
				t.Fatalf("direction %d: percentile %v is %v, want %v", d, p, got, want)
			}
		}
	}
}

func TestMergeAddsLossAndBurstsByDirection(t *testing.T) {
	got := mergeAll(t, measureAll(fatesOf(".ff.b."+".bbb.."+".f....", 0), 6*probeStep).intervals)
	checkSame(t, "loss", got.Lost, [directions]uint64{TwoWay: 7, NearEnd: 3, FarEnd: 4})
	checkSame(t, "bursts", got.Bursts, [directions]Bursts{TwoWay: {4, 1, 3}, NearEnd: {2, 1, 2}, FarEnd: {2, 1, 3}})
}

func TestSumShowsAGapAndKnowsAnotherTarget(t *testing.T) {
	parts := measureAll(fatesOf("............", 0), 3*probeStep).intervals
	checkSame(t, "neighbours are suspect", mergeAll(t, parts[:3]).Suspect(), false)
	checkSame(t, "a gap is suspect", mergeAll(t, []Interval{parts[0], parts[2]}).Suspect(), true)

	var sum Sum
	sum.Add(&parts[0])
	checkSame(t, "the next is alike", sum.IsLike(&parts[1]), true)
	parts[1].Setup = new(*parts[1].Setup)
	parts[1].Setup.Reflector = netip.MustParseAddrPort("192.0.2.9:862")
	checkSame(t, "another target is alike", sum.IsLike(&parts[1]), false)
}

func TestSumOfUnlikeIntervalsKeepsLossAndDropsBins(t *testing.T) {
	parts := measureAll(fatesOf(".f."+"..."+"...", 0), 3*probeStep).intervals
	parts[1].Setup = new(*parts[1].Setup)
	parts[1].Setup.Bounds = []time.Duration{probeStep}
	parts[1].Bins = parts[1].Bins[:2]
	parts[2].Setup = new(*parts[2].Setup)
	parts[2].Setup.Stateful = false
	got := mergeAll(t, parts)
	checkSame(t, "bins", len(got.Bins)+len(got.Bounds), 0)
	checkSame(t, "one-way loss is shown", got.Stateful, true)
	checkSame(t, "forward loss", got.Lost[NearEnd], 1)
}

func TestMergeTakesANewSourcePortForNoNAT(t *testing.T) {
	parts := measureAll(fatesOf("......", 0), 3*probeStep).intervals
	parts[0].findings().Latest = &dataplane.Findings{HasLocation: true, Location: stamp.Location{SourcePort: 40000}}
	for i := range 2 {
		parts[i].Setup = new(*parts[i].Setup)
		parts[i].Setup.Sender = netip.AddrPortFrom(netip.IPv4Unspecified(), 40000+uint16(i))
	}
	_, known := mergeAll(t, parts[:2]).NAT()
	checkSame(t, "NAT is known", known, false)
}

// setCounts sets all the uint64 fields of a struct, and arrays of them, to n.
func setCounts[T any](n uint64) *T {
	var set func(reflect.Value)
	set = func(v reflect.Value) {
		switch v.Kind() {
		case reflect.Uint64:
			v.SetUint(n)
		case reflect.Array:
			for i := range v.Len() {
				set(v.Index(i))
			}
		case reflect.Struct:
			for _, field := range v.Fields() {
				set(field)
			}
		default:
		}
	}
	value := new(T)
	set(reflect.ValueOf(value).Elem())
	return value
}

// This fails for a field of Counts that has no row in counters, or two.
func TestMergeLeavesNoCountOut(t *testing.T) {
	figures := func(n uint64) *Figures {
		return &Figures{Setup: new(Setup), Counts: *setCounts[Counts](n), Availability: setCounts[Availability](n), Findings: setCounts[Findings](n)}
	}
	got, want := figures(1), figures(3)
	got.merge(figures(2))
	checkSame(t, "counts", got.Counts, want.Counts)
	checkSame(t, "availability", *got.Availability, *want.Availability)
	checkSame(t, "findings", *got.Findings, *want.Findings)
}

func TestAbandonedIntervalLeavesASumItsLossRatio(t *testing.T) {
	parts := measureAll(fatesOf("......", 0), 3*probeStep).intervals
	parts[1].InFlight, parts[1].Unsettled = 1, 1
	_, known := mergeAll(t, parts[:2]).LossRatio(TwoWay)
	checkSame(t, "the ratio is known", known, true)
}

func TestStopJustAfterAnAlignedBorderEndsAfterIt(t *testing.T) {
	m := newTestMeter(2 * probeStep)
	m.options.Aligned = true
	m.Stop(2*probeStep + 100*time.Microsecond)
	m.feed(eventsOf(fatesOf("...", 0))...)
	checkSame(t, "length", m.history[1].End.Sub(m.history[0].End), 100*time.Microsecond)
}
