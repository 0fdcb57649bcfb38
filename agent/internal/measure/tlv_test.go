package measure

import (
	"math"
	"testing"
	"time"

	"github.com/stampd/stampd/dataplane"
)

func TestDirectMeasurement(t *testing.T) {
	const top = math.MaxUint32
	// Each has four counts in the order of the path, from the sender's Tx to its Rx.
	for name, c := range map[string]struct {
		ofInterface bool
		replies     [][4]uint32
		want        [4]uint64
	}{
		"loss before the first reply": {false, [][4]uint32{{4, 2, 2, 1}, {5, 3, 3, 2}}, [4]uint64{5, 3, 3, 2}},
		"an older flow":               {false, [][4]uint32{{1, 91, 91, 1}, {5, 93, 93, 2}}, [4]uint64{4, 2, 2, 1}},
		"counts that lag by one":      {false, [][4]uint32{{2, 1, 1, 2}, {3, 2, 2, 3}}, [4]uint64{1, 1, 1, 1}},
		"a restart":                   {false, [][4]uint32{{9, 9, 9, 9}, {20, 1, 1, 10}, {21, 2, 2, 11}}, [4]uint64{10, 10, 10, 10}},
		"wraps at different times": {
			true, [][4]uint32{{top - 9, top - 149, top, 7}, {90, top - 59, 49, 52}, {190, 40, 99, 102}}, [4]uint64{200, 190, 100, 95},
		},
		"more than 32 bits": {
			true, [][4]uint32{{}, {3 << 29, 3 << 29, 1, 1}, {6 << 29, 6 << 29, 2, 2}, {1 << 29, 1<<29 - 5, 3, 3}}, [4]uint64{9 << 29, 9<<29 - 5, 3, 3},
		},
	} {
		m, iv := newTestMeter(Never), new(openInterval)
		m.options.DirectCountsProbes = !c.ofInterface
		for _, r := range c.replies {
			var counts dataplane.DirectCounts
			counts.SenderTx, counts.ReflectorRx, counts.ReflectorTx, counts.SenderRx = r[0], r[1], r[2], r[3]
			m.flow.addDirect(iv, counts, false)
		}
		f := iv.findings()
		got := [4]uint64{f.DirectSent[NearEnd], f.DirectReceived[NearEnd], f.DirectSent[FarEnd], f.DirectReceived[FarEnd]}
		if got != c.want || f.DirectLoss(NearEnd) != got[0]-got[1] || f.DirectLoss(FarEnd) != got[2]-got[3] {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func TestDirectMeasurementTakesReorderingForNoLoss(t *testing.T) {
	// The last two probes change places, on the way there or on the way back.
	for _, numbers := range [][3]uint32{{0, 2, 1}, {0, 1, 2}} {
		m, fates := newTestMeter(Never), fatesOf("...", 0)
		m.options.DirectCountsProbes, fates[1].backward = true, 3*probeStep
		events, replies := eventsOf(fates), uint32(0)
		for i := range events {
			if e, r := &events[i], &events[i].Reply; e.Kind == dataplane.Answered {
				replies++
				r.Seq, r.HasDirect = numbers[e.Probe], true
				r.Direct.SenderTx, r.Direct.ReflectorRx, r.Direct.ReflectorTx, r.Direct.SenderRx = uint32(e.Probe)+1, r.Seq+1, r.Seq+1, replies
			}
		}
		m.feed(events...)
		if f := m.history[0].Findings; f.DirectSent != f.DirectReceived || f.DirectSent[NearEnd] != 3 || f.DirectSent[FarEnd] != 3 {
			t.Errorf("%v: sent %v, received %v", numbers, f.DirectSent, f.DirectReceived)
		}
	}
}

func TestFollowUpCorrectsThePreviousReply(t *testing.T) {
	const us = time.Microsecond
	m := newTestMeter(2 * probeStep)
	m.options.Setup.FollowUp = true
	events := eventsOf(fatesOf("....", 0))
	for i := range events {
		if e := &events[i]; e.Kind == dataplane.Answered && e.Probe > 0 {
			e.Reply.HasCorrection, e.Reply.Correction = true, time.Duration(e.Probe)*100*us
		}
	}
	if m.feed(events...); len(m.history) != 2 {
		t.Fatalf("got %d intervals", len(m.history))
	}
	// The first interval waits for a reply of the second. The last reply has no follow-up.
	for i, want := range []struct {
		corrected       uint64
		low, high, step time.Duration
	}{{2, 800 * us, 900 * us, 100 * us}, {1, 700 * us, 1000 * us, 300 * us}} {
		s := m.history[i]
		if back := s.Delay[FarEnd]; s.Findings.Corrected != want.corrected || back.Min != want.low || back.Max != want.high ||
			s.Delay[TwoWay].Min != want.low+1000*us || s.Delay[NearEnd].Min != 1000*us || s.Variation[FarEnd].Max != want.step {
			t.Errorf("interval %d: %d corrected, delays %+v, variation %+v", i, s.Findings.Corrected, s.Delay, s.Variation)
		}
	}
}
