package measure

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stampd/stampd/dataplane"
)

const (
	probeStep    = 10 * time.Millisecond
	probeTimeout = 10 * probeStep
)

// A testMeter keeps the intervals that its meter closes.
type testMeter struct {
	*Meter
	intervals []Interval
	history   []*Stats
}

func newTestMeter(period time.Duration) *testMeter {
	m := new(testMeter)
	m.Meter = NewMeter(Options{
		Setup:    &Setup{Interval: probeStep, Stateful: true},
		Period:   period,
		Totals:   new(Totals),
		WallTime: time.Unix(0, 0).Add,
		OnClose: func(iv Interval) {
			m.intervals = append(m.intervals, iv)
			m.history = append(m.history, iv.Stats())
		},
	})
	return m
}

func (m *testMeter) feed(events ...dataplane.Event) {
	for _, e := range events {
		m.Advance(e.Time)
		m.Handle(&e)
	}
}

// A fate is what happens to one probe.
type fate struct {
	lost              Direction // NearEnd or FarEnd, unless it is answered
	answered          bool
	seq               uint32 // the reflector's
	forward, backward time.Duration
	validity          dataplane.Validity
}

// fatesOf reads a script with a letter for each probe: '.' is answered, 'f' is
// lost forward and 'b' backward. Between them, 'R' restarts the reflector and
// '+' is a probe of another sender that it counts too.
func fatesOf(script string, seq uint32) (fates []fate) {
	for _, c := range script {
		switch c {
		case '.':
			fates = append(fates, fate{answered: true, seq: seq, forward: time.Millisecond, backward: time.Millisecond})
			seq++
		case 'f':
			fates = append(fates, fate{lost: NearEnd})
		case 'b':
			fates = append(fates, fate{lost: FarEnd})
			seq++
		case '+':
			seq++
		case 'R':
			seq = 0
		}
	}
	return fates
}

// eventsOf returns the events of a run, in the order of their times.
func eventsOf(fates []fate) (events []dataplane.Event) {
	for i, f := range fates {
		probe, slot := uint64(i), time.Duration(i)*probeStep
		end := dataplane.Event{Kind: dataplane.Lost, Probe: probe, Time: slot + probeTimeout}
		if f.answered {
			end.Kind, end.Time = dataplane.Answered, slot+f.forward+f.backward
			end.Reply = dataplane.Reply{Seq: f.seq, Forward: f.forward, Backward: f.backward, Validity: f.validity}
		}
		events = append(events, dataplane.Event{Kind: dataplane.Sent, Probe: probe, Slot: slot, Next: slot + probeStep, Time: slot}, end)
	}
	slices.SortStableFunc(events, func(a, b dataplane.Event) int { return cmp.Compare(a.Time, b.Time) })
	return append(events, dataplane.Event{Kind: dataplane.Finished, Time: events[len(events)-1].Time})
}

func randomFates(rng *rand.Rand) []fate {
	script := make([]byte, 200)
	for i := range script {
		script[i] = "fb......"[rng.IntN(8)]
	}
	fates := fatesOf(string(script)+".", 0)
	for i := range fates {
		// Probes reach the reflector in order, but replies overtake each other.
		fates[i].forward = time.Duration(rng.Int64N(int64(probeStep)))
		fates[i].backward = time.Duration(rng.Int64N(int64(4 * probeStep)))
		if rng.IntN(10) == 0 {
			fates[i].validity = []dataplane.Validity{dataplane.BadTimestamp, dataplane.ClockStepped}[rng.IntN(2)]
		}
	}
	return fates
}

func (f fate) delay(d Direction) time.Duration {
	return [...]time.Duration{TwoWay: f.forward + f.backward, NearEnd: f.forward, FarEnd: f.backward}[d]
}

func (f fate) timed() bool { return f.answered && f.validity == dataplane.Valid }

// referenceStats works out the statistics of fates[from:to], knowing all fates.
func referenceStats(fates []fate, from, to int) (s Stats) {
	arrival := func(i int) time.Duration { return time.Duration(i)*probeStep + fates[i].delay(TwoWay) }
	var delay, variation [directions][]time.Duration
	var gap [directions]uint32
	var bursts [directions][]uint32
	for i := from; i < to; i++ {
		f := fates[i]
		s.Sent++
		if f.answered {
			// RFC 4737, section 3: reordered if a later probe has arrived before it.
			overtaken := false
			for j := i + 1; j < len(fates); j++ {
				overtaken = overtaken || fates[j].answered && arrival(j) < arrival(i)
			}
			s.Received++
			s.Reordered += oneIf(overtaken)
			s.InvalidTimestamps += oneIf(f.validity == dataplane.BadTimestamp)
			s.ClockSteps += oneIf(f.validity == dataplane.ClockStepped)
		}
		for d := range directions {
			if !f.answered && (d == TwoWay || d == f.lost) {
				s.Lost[d]++
				gap[d]++
			}
			if gap[d] > 0 && (f.answered || i == to-1) {
				bursts[d], gap[d] = append(bursts[d], gap[d]), 0
			}
			if f.timed() {
				delay[d] = append(delay[d], f.delay(d))
			}
			if f.timed() && i > 0 && fates[i-1].timed() {
				variation[d] = append(variation[d], (f.delay(d) - fates[i-1].delay(d)).Abs())
			}
		}
	}
	for d := range directions {
		s.Delay[d], s.Variation[d] = referenceSummary(delay[d]), referenceSummary(variation[d])
		if b := bursts[d]; len(b) > 0 {
			s.Bursts[d] = Bursts{Count: uint32(len(b)), Min: slices.Min(b), Max: slices.Max(b)}
		}
	}
	return s
}

func referenceSummary(values []time.Duration) Summary {
	if len(values) == 0 {
		return Summary{}
	}
	var sum float64
	for _, v := range values {
		sum += float64(v)
	}
	mean := time.Duration(math.Round(sum / float64(len(values))))
	return Summary{Samples: uint64(len(values)), Min: slices.Min(values), Max: slices.Max(values), Mean: mean}
}

func checkStats(t *testing.T, got, want Stats) {
	t.Helper()
	got = withoutPercentiles(got)
	checkSame(t, "counts", got.Counts, want.Counts)
	checkSame(t, "delay", got.Delay, want.Delay)
	checkSame(t, "variation", got.Variation, want.Variation)
	checkSame(t, "bursts", got.Bursts, want.Bursts)
	checkSame(t, "in flight", got.InFlight, 0)
}

func checkSame[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func TestMeterAgainstReference(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for range 100 {
		m, fates := newTestMeter(Never), randomFates(rng)
		m.feed(eventsOf(fates)...)
		want := referenceStats(fates, 0, len(fates))
		checkSame(t, "intervals", len(m.history), 1)
		checkStats(t, *m.history[0], want)
		checkSame(t, "totals", m.options.Totals.Counts, want.Counts)
	}
}

// isPlainGap reports whether the gap around probe i, if any, has one direction
// and is answered before that probe is lost.
func isPlainGap(fates []fate, i int) bool {
	if i < 0 {
		return true
	}
	for _, step := range []int{-1, 1} {
		for j := i; j >= 0 && !fates[j].answered; j += step {
			if fates[j].lost != fates[i].lost || j-i >= 4 {
				return false
			}
		}
	}
	return true
}

func TestProbeBelongsToIntervalItWasSentIn(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		probes := 1 + rng.IntN(30) // in an interval
		period := time.Duration(probes) * probeStep
		m, fates := newTestMeter(period), randomFates(rng)
		m.feed(eventsOf(fates)...)
		checkSame(t, "intervals", len(m.history), (len(fates)+probes-1)/probes)
		checkSame(t, "totals", m.options.Totals.Counts, referenceStats(fates, 0, len(fates)).Counts)
		for i, got := range m.history {
			from, to := i*probes, min((i+1)*probes, len(fates))
			want := referenceStats(fates, from, to)
			if !isPlainGap(fates, from-1) || !isPlainGap(fates, to-1) {
				// It may stay undetermined, but is never blamed on the wrong direction.
				for _, d := range []Direction{NearEnd, FarEnd} {
					want.Lost[d], want.Bursts[d] = min(want.Lost[d], got.Lost[d]), got.Bursts[d]
				}
			}
			checkStats(t, *got, want)
			checkSame(t, "start", got.Start.Sub(time.Unix(0, 0)), time.Duration(i)*period)
		}
	}
}

func TestIntervalWaitsForProbesInFlight(t *testing.T) {
	m := newTestMeter(2 * probeStep)
	events := eventsOf(fatesOf(".f.", 0))
	loss := slices.IndexFunc(events, func(e dataplane.Event) bool { return e.Kind == dataplane.Lost })
	m.feed(events[:loss]...)
	m.Advance(events[loss].Time)
	checkSame(t, "intervals before the timeout", len(m.history), 0)
	checkSame(t, "totals before the timeout", m.options.Totals.Counts, Counts{Sent: 3, Received: 2})

	m.feed(events[loss])
	m.Advance(events[loss].Time)
	checkSame(t, "intervals after it", len(m.history), 1)
	checkSame(t, "counts", m.history[0].Counts, Counts{Sent: 2, Received: 1, Lost: [directions]uint64{1, 1, 0}})
	checkSame(t, "length", m.history[0].End.Sub(m.history[0].Start), 2*probeStep)
}

func TestHostFaultsAreNotLoss(t *testing.T) {
	m := newTestMeter(4 * probeStep)
	m.feed(
		dataplane.Event{Kind: dataplane.SendFailed, Next: probeStep},
		dataplane.Event{Kind: dataplane.Missed, Slot: probeStep, Count: 9, Next: 10 * probeStep},
		dataplane.Event{Kind: dataplane.Finished, Time: 10 * probeStep},
	)
	checkSame(t, "intervals", len(m.history), 3)
	for i, want := range []Counts{{SendErrors: 1, MissedSlots: 3}, {MissedSlots: 4}, {MissedSlots: 2}} {
		checkSame(t, "counts", m.history[i].Counts, want)
	}
}

func TestFollowUpKeepsTheVariationOfReorderedReplies(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 3))
	for range 20 {
		m, fates := newTestMeter(Never), randomFates(rng)
		m.options.Setup.FollowUp = true
		m.feed(eventsOf(fates)...)
		checkStats(t, *m.history[0], referenceStats(fates, 0, len(fates)))
	}
}

func TestSlowFirstProbeDoesNotBlurOneWayPercentiles(t *testing.T) {
	const offset = 5 * time.Second
	fates := fatesOf(strings.Repeat(".", 101), 0)
	for i := range fates {
		fates[i].forward, fates[i].backward = offset+time.Duration(199+i)*time.Microsecond, -offset
	}
	fates[0].forward += 9 * time.Millisecond
	m := newTestMeter(Never)
	m.options.Setup.Percentiles[0] = 50
	m.feed(eventsOf(fates)...)
	if median := m.history[0].Delay[NearEnd].Percentiles[0] - offset; (median - 250*time.Microsecond).Abs() > 2500 {
		t.Errorf("the median is %v above the offset, want 250µs", median)
	}
}
