package measure

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stampd/stampd/dataplane"
)

func forSeeds(t *testing.T, test func(rng *rand.Rand)) {
	t.Helper()
	for seed := range uint64(300) {
		if test(rand.New(rand.NewPCG(seed, 0))); t.Failed() {
			t.Fatalf("with seed %d", seed)
		}
	}
}

// burstyScript has spells of health, of outage and of scattered loss.
func burstyScript(rng *rand.Rand, longest int) string {
	script := []byte{'.'}
	for len(script) < 300 {
		spell := []string{".", ".", "f", "b", "f.", "b.", "fb...."}[rng.IntN(7)]
		for range 1 + rng.IntN(longest) {
			script = append(script, spell[rng.IntN(len(spell))])
		}
		script = append(script, '.')
	}
	return string(script)
}

// referenceSlots returns a letter for each slot: 'H' for high loss, 'l' for low, or '?'.
func referenceSlots(script string, rule AvailabilityRule, d Direction) (slots []byte) {
	gaps := strings.Split(script, ".")
	for i, gap := range gaps {
		if strings.Contains(gap, "f") && strings.Contains(gap, "b") {
			gaps[i] = strings.Repeat("?", len(gap))
		}
	}
	for probes := range slices.Chunk([]byte(strings.Join(gaps, ".")), rule.SlotProbes) {
		n := func(c string) int { return strings.Count(string(probes), c) }
		lost, unsure, all := len(probes)-n("."), 0, len(probes)
		switch d {
		case NearEnd:
			lost, unsure = n("f"), n("?")
		case FarEnd:
			lost, unsure, all = n("b"), n("?"), all-n("f")
		default:
		}
		switch high := func(lost int) bool { return 100*lost >= rule.HighLoss*all }; {
		case len(probes) < rule.SlotProbes || all == 0 || high(lost) != high(lost+unsure):
			slots = append(slots, '?')
		case high(lost):
			slots = append(slots, 'H')
		default:
			slots = append(slots, 'l')
		}
	}
	return slots
}

// referenceStates looks ahead from each slot, and returns the state that it is in.
func referenceStates(slots []byte, window int) []byte {
	states, state := slices.Clone(slots), byte('l')
	for i, slot := range slots {
		if slot == '?' {
			continue
		}
		ahead := strings.ReplaceAll(string(slots[i:]), "?", "")
		if ahead = ahead[:min(window, len(ahead))]; strings.Contains(ahead, string(state)) {
			states[i] = state
		} else if len(ahead) == window {
			state = slot
		} else {
			states[i] = '?'
		}
	}
	return states
}

func TestAvailabilityAgreesWithReference(t *testing.T) {
	forSeeds(t, func(rng *rand.Rand) {
		rule := AvailabilityRule{1 + rng.IntN(4), []int{1, 34, 50, 100}[rng.IntN(4)], 1 + rng.IntN(6)}
		script, probes := burstyScript(rng, 60), 1+rng.IntN(40)
		fates := fatesOf(script, 0)
		for i := range fates {
			fates[i].backward = time.Duration(rng.Int64N(int64(4 * probeStep)))
		}
		m, patient := newTestMeter(time.Duration(probes)*probeStep), rng.IntN(2) == 0
		if m.options.Availability, m.slotWait = rule, rule.wait(probeStep, probeTimeout); patient {
			m.slotWait = time.Hour
		}
		m.feed(eventsOf(fates)...)
		for d := range directions {
			slots := referenceSlots(script, rule, d)
			want := make([][4]uint64, len(m.history))
			for i, state := range referenceStates(slots, rule.Window) {
				w := &want[i*rule.SlotProbes/probes]
				w[strings.IndexByte("lH?", state)]++
				w[3] += oneIf(slots[i] == 'H')
			}
			for i, s := range m.history {
				a, w := s.Availability, want[i]
				got := [4]uint64{a.Available[d], a.Unavailable[d], a.Undetermined(d), a.HighLoss[d]}
				// An interval that closes during an outage knows less of each way, but nothing wrong.
				modest := !patient && d != TwoWay && got[0] <= w[0] && got[1] <= w[1] && got[3] <= w[3] && a.Slots == w[0]+w[1]+w[2]
				if got != w && !modest {
					t.Errorf("%+v, direction %d, interval %d of %d probes: got %v, want %v\n%s", rule, d, i, probes, got, w, script)
				}
			}
		}
	})
}

func TestBinsAgreeWithReference(t *testing.T) {
	forSeeds(t, func(rng *rand.Rand) {
		fates, m := randomFates(rng), newTestMeter(50*probeStep)
		bounds := []time.Duration{-1}
		for range rng.IntN(10) { // some delays are exactly on a bound
			bounds = append(bounds, fates[rng.IntN(len(fates))].delay(Direction(rng.IntN(3))))
		}
		slices.Sort(bounds)
		m.options.Setup.Bounds = slices.Compact(bounds)
		m.feed(eventsOf(fates)...)
		for i, part := range slices.Collect(slices.Chunk(fates, 50)) {
			want := make([]Bin, len(m.options.Setup.Bounds)+1)
			for _, f := range part {
				for d := range directions {
					below := slices.DeleteFunc(slices.Clone(m.options.Setup.Bounds), func(b time.Duration) bool { return b >= f.delay(d) })
					want[len(below)][d] += oneIf(f.timed())
				}
			}
			if got := m.history[i].Bins; !slices.Equal(got, want) {
				t.Errorf("interval %d: got %v, want %v", i, got, want)
			}
		}
	})
}

// livenessOf returns the state after each slot of a script, in which '.' is
// answered, 'x' is lost, and 'e' cannot be sent.
func livenessOf(script string, multiplier int, roundTrip func() time.Duration) (states []Liveness) {
	var events []dataplane.Event
	var probe uint64
	for i, c := range script {
		e := dataplane.Event{Kind: dataplane.Sent, Probe: probe, Time: time.Duration(i) * probeStep}
		if c == 'e' {
			e.Kind, e.Probe = dataplane.SendFailed, probe-1
		}
		if events, probe = append(events, e), e.Probe+1; c == '.' {
			events = append(events, dataplane.Event{Kind: dataplane.Answered, Probe: e.Probe, Time: e.Time + roundTrip()})
		}
	}
	slices.SortStableFunc(events, func(a, b dataplane.Event) int { return cmp.Compare(a.Time, b.Time) })
	rule := LivenessRule{Multiplier: multiplier, Interval: probeStep, LossTimeout: (time.Second - lateMemory) / 2} // remembers 1 s
	w, state := Watchdog{}, LivenessUnknown
	for _, e := range events {
		if state = w.Judge(rule, &e, 0, state); e.Kind != dataplane.Answered {
			states = append(states, state)
		}
	}
	return states
}

func TestLivenessAgreesWithReference(t *testing.T) {
	forSeeds(t, func(rng *rand.Rand) {
		script := strings.NewReplacer("f", "x", "b", "e").Replace(burstyScript(rng, []int{6, 200}[rng.IntN(2)]))
		multiplier, roundTrip := 1+rng.IntN(5), time.Duration(1+rng.Int64N([]int64{5e6, 5e8}[rng.IntN(2)]))
		for now, got := range livenessOf(script, multiplier, func() time.Duration { return roundTrip }) {
			age := func(i int) time.Duration { return time.Duration(now-i) * probeStep }
			want, overdue := LivenessUnknown, 0
			for i, c := range script[:now] {
				if c == '.' && age(i) >= roundTrip {
					want, overdue = Up, 0
				} else if age(i) >= max(probeStep*9/10, roundTrip*3/2) {
					overdue++
				}
			}
			if want == Up && overdue >= multiplier {
				want = Down
			}
			if got != want {
				t.Errorf("multiplier %d, round trip %v, slot %d: got %d, want %d\n%s", multiplier, roundTrip, now, got, want, script)
				return
			}
		}
	})
}

func TestLongHealthyPathDoesNotFlap(t *testing.T) {
	forSeeds(t, func(rng *rand.Rand) {
		least := time.Duration(1 + rng.Int64N(int64(700*time.Millisecond)))
		jittery := func() time.Duration { return least + time.Duration(rng.Int64N(int64(least/3+1))) }
		if states := livenessOf(strings.Repeat("...e..xe..", 50), 3, jittery); slices.Contains(states, Down) || states[499] != Up {
			t.Errorf("a round trip from %v gives %v", least, states)
		}
	})
}

func TestLivenessCountsAcrossRepeats(t *testing.T) {
	rule := LivenessRule{Multiplier: 3, Interval: probeStep, LossTimeout: 30 * time.Second}
	w, state := Watchdog{}, LivenessUnknown
	for i, want := range []Liveness{Up, Up, Up, Down, Down, Up} {
		end := dataplane.Event{Kind: dataplane.Lost, Time: probeTimeout}
		if i%5 == 0 {
			end = dataplane.Event{Kind: dataplane.Answered, Time: time.Millisecond}
		}
		for _, e := range []dataplane.Event{{Kind: dataplane.Sent}, end, {Kind: dataplane.Finished, Time: end.Time}} {
			state = w.Judge(rule, &e, time.Duration(i)*time.Second, state)
		}
		if state != want {
			t.Errorf("after run %d: got %d, want %d", i, state, want)
		}
	}
}

// referenceGauge works out a gauge of fates[from:to].
func referenceGauge(fates []fate, from, to int, g Gauge) (value float64, known bool) {
	var sum, most, n float64
	for i, f := range fates[from:to] {
		v, counts := float64(f.delay(g.Direction)), f.timed()
		if g.Metric == LossRatio {
			v = 100 * float64(oneIf(!f.answered && (g.Direction == TwoWay || f.lost == g.Direction)))
			counts = g.Direction != FarEnd || f.lost != NearEnd
		} else if g.Metric >= MeanVariation {
			before := fates[max(from+i-1, 0)]
			v, counts = float64((f.delay(g.Direction) - before.delay(g.Direction)).Abs()), counts && before.timed() && from+i > 0
		}
		if counts {
			sum, most, n = sum+v, max(most, v), n+1
		}
	}
	if g.Metric == MaxDelay || g.Metric == MaxVariation {
		return most, n > 0
	}
	return sum / n, n > 0
}

func TestAlarmsAgreeWithReference(t *testing.T) {
	forSeeds(t, func(rng *rand.Rand) {
		const probes = 10
		fates, m := randomFates(rng), newTestMeter(probes*probeStep)
		m.feed(eventsOf(fates)...)
		g := Gauge{Metric(rng.IntN(5)), Direction(rng.IntN(3))}
		level := func() float64 { // one that occurs, or just above where means are rounded
			from := probes * rng.IntN(20)
			v, known := referenceGauge(fates, from, from+probes, g)
			if !known {
				return 0
			}
			return v + float64(oneIf(g.Metric == MeanDelay || g.Metric == MeanVariation))
		}
		a, b := level(), level()
		limit := Threshold{g, max(a, b), min(a, b)}
		var got, want []Alarm
		for i, s := range m.history {
			if g.Metric == LossRatio && g.Direction != TwoWay && s.Undetermined() > 0 {
				continue
			}
			value, known := referenceGauge(fates, i*probes, min((i+1)*probes, len(fates)), g)
			if known && value > limit.Raise && want == nil {
				want = []Alarm{{g, value, time.Unix(0, 0).Add(time.Duration(i+1) * m.options.Period)}}
			} else if known && value <= limit.Clear {
				want = nil
			}
			got = JudgeAlarms([]Threshold{limit}, got, s)
			if !slices.EqualFunc(got, want, func(a, b Alarm) bool {
				return max(a.Value-b.Value, b.Value-a.Value) <= 0.5 && (a.Since.Equal(b.Since) || i == len(m.history)-1)
			}) {
				t.Errorf("%+v, interval %d: got %v, want %v", limit, i, got, want)
			}
		}
	})
}

func TestUndeterminedLossClearsNoAlarm(t *testing.T) {
	for _, d := range []Direction{NearEnd, FarEnd} {
		g := Gauge{LossRatio, d}
		for undetermined, stays := range map[uint64]int{1: 0, 80: 1} {
			s := &Stats{Counts: Counts{Received: 98 - undetermined, Lost: [directions]uint64{2 + undetermined, 1, 1}}}
			if got := JudgeAlarms([]Threshold{{g, 20, 10}}, []Alarm{{Gauge: g}}, s); len(got) != stays {
				t.Errorf("direction %d, %d undetermined: got %v", d, undetermined, got)
			}
		}
	}
}

func TestAlignedIntervalsAcrossAClockStep(t *testing.T) {
	forSeeds(t, func(rng *rand.Rand) {
		const period = 20 * probeStep
		origin, stepped := time.Unix(1e9, rng.Int64N(1e9)), false
		step, stepAt := time.Duration(5+rng.IntN(900))*time.Millisecond*time.Duration(1-2*rng.IntN(2)), time.Duration(30+rng.IntN(120))*probeStep
		m := newTestMeter(period)
		m.options.Aligned, m.options.WallTime = true, func(at time.Duration) time.Time { return origin.Add(at + step*time.Duration(oneIf(stepped))) }
		for _, e := range eventsOf(randomFates(rng)) {
			stepped, e.Reply.Validity = e.Time > stepAt, dataplane.Valid
			m.feed(e)
		}
		var start time.Duration // on the monotonic clock
		var steps int
		for i, s := range m.history {
			end := s.End.Sub(origin) - step*time.Duration(oneIf(steps > 0 || s.clockStepped))
			whole := s.End.Sub(s.Start) == period && s.Start.UnixNano()%int64(period) == 0 && !s.clockStepped
			last := i == len(m.history)-1
			switch steps += int(oneIf(s.clockStepped)); {
			case s.clockStepped && (stepAt < start-probeStep || stepAt > end+probeStep):
				t.Errorf("interval %d, from %v to %v, is marked for a step at %v", i, start, end, stepAt)
			case !last && (s.Suspect() == whole || !s.End.Equal(m.history[i+1].Start)):
				t.Errorf("interval %d is from %v to %v, and suspect is %v", i, s.Start, s.End, s.Suspect())
			case !last && !s.clockStepped && s.End.UnixNano()%int64(period) != 0:
				t.Errorf("interval %d ends at %v", i, s.End)
			}
			start = end
		}
		if steps != 1 {
			t.Errorf("%d intervals are marked for one step", steps)
		}
	})
}

func TestSuspectIntervals(t *testing.T) {
	for script, want := range map[string]bool{"....": false, "...f": false, "..": true, ".f": true} {
		m := newTestMeter(4 * probeStep)
		events := eventsOf(fatesOf(script, 0))
		events[len(events)-1].Time += probeStep
		if m.feed(events...); m.history[0].Suspect() != want {
			t.Errorf("a run that stops after %q: suspect is %v", script, !want)
		}
	}
	for _, fault := range []dataplane.EventKind{dataplane.SendFailed, dataplane.Missed} {
		m := newTestMeter(probeStep)
		m.feed(dataplane.Event{Kind: fault, Count: 1, Next: probeStep}, dataplane.Event{Kind: dataplane.Finished, Time: probeStep})
		if !m.history[0].Suspect() {
			t.Errorf("event %d leaves its interval unsuspected", fault)
		}
	}
}
