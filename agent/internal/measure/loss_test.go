package measure

import (
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stampd/stampd/dataplane"
)

func TestLossByDirection(t *testing.T) {
	for _, tt := range []struct {
		name, script      string
		firstSeq          uint32
		stateless         bool
		forward, backward uint64 // the rest is undetermined
	}{
		{name: "both ways", script: "..ff..b..fbb..", forward: 3, backward: 3},
		{name: "first probes", script: "fbb..", forward: 1, backward: 2},
		{name: "last probes", script: "..fb"},
		{name: "stateless reflector", script: "..f..b..", stateless: true},
		{name: "reflector was counting already", script: "..b..f..", firstSeq: 1000, forward: 1, backward: 1},
		{name: "restart", script: "....R...."},
		{name: "restart during an outage", script: "....ffR...."},
		{name: "loss after a restart", script: "....R..b..f..", forward: 1, backward: 1},
		{name: "restart, and its first reply lost", script: "....Rb...."},
		{name: "shared counter", script: ".+.++.+++.+."},
		{name: "shared counter and loss", script: ".+.+ff.+.b+.+."},
		{name: "counter shared a moment ago", script: ".+..f+.."},
		{name: "counter no longer shared", script: ".+" + strings.Repeat(".", 20) + "b..", backward: 1},
		{name: "wrap", script: "....b..", firstSeq: math.MaxUint32 - 1, backward: 1},
		{name: "wrap in a gap", script: "..bfbb..", firstSeq: math.MaxUint32 - 2, forward: 1, backward: 3},
		{name: "wrap after a gap", script: "..bf..", firstSeq: math.MaxUint32 - 2, forward: 1, backward: 1},
	} {
		t.Run(tt.name, func(t *testing.T) {
			m := newTestMeter(Never)
			m.options.Setup.Stateful = !tt.stateless
			m.feed(eventsOf(fatesOf(tt.script, tt.firstSeq))...)
			lost := uint64(strings.Count(tt.script, "f") + strings.Count(tt.script, "b"))
			want := [directions]uint64{TwoWay: lost, NearEnd: tt.forward, FarEnd: tt.backward}
			checkSame(t, "loss of the interval", m.history[0].Lost, want)
			checkSame(t, "loss of the session", m.options.Totals.Counts.Lost, want)
		})
	}
}

func TestDuplicateAndLateRepliesAreCountedApart(t *testing.T) {
	// The second probe reaches the reflector twice, and so uses up two numbers.
	m, events := newTestMeter(Never), eventsOf(fatesOf("..+f..", 0))
	m.feed(events[:4]...)
	m.feed(dataplane.Event{Kind: dataplane.Duplicate, Probe: 1, Reply: dataplane.Reply{Seq: 2}})
	m.feed(events[4 : len(events)-1]...)
	m.feed(dataplane.Event{Kind: dataplane.Late, Probe: 2, Reply: dataplane.Reply{Seq: 5}}, events[len(events)-1])
	want := Counts{Sent: 5, Received: 4, Duplicates: 1, Late: 1, Lost: [directions]uint64{1, 1, 0}}
	checkSame(t, "counts", m.history[0].Counts, want)
	checkSame(t, "delay samples", m.history[0].Delay[TwoWay].Samples, 4)
}

func TestForwardReorderingIsNoBackwardLoss(t *testing.T) {
	fates := fatesOf(strings.Repeat("....f..b..", 5), 0)
	for i := 1; i < len(fates); i += 10 {
		fates[i].seq, fates[i+1].seq = fates[i+1].seq, fates[i].seq
		fates[i].forward += 2 * probeStep
	}
	m := newTestMeter(Never)
	m.feed(eventsOf(fates)...)
	checkSame(t, "loss", m.options.Totals.Counts.Lost, [directions]uint64{10, 5, 5})
}

func TestOvertakenProbeWithLostReplyIsNoForwardLoss(t *testing.T) {
	fates := fatesOf("..b.....", 0)
	fates[3].seq, fates[4].seq = 2, 3
	m := newTestMeter(Never)
	m.feed(eventsOf(fates)...)
	checkSame(t, "loss", m.options.Totals.Counts.Lost, [directions]uint64{TwoWay: 1})
}

func TestQueueBeyondTheTimeoutHasNoDirection(t *testing.T) {
	// A queue on the way there holds probe 2 past its timeout, and probe 3 nearly so.
	fates := fatesOf("..b.", 0)
	fates[3].forward = probeTimeout - probeStep/2
	events := eventsOf(fates)
	loss := slices.IndexFunc(events, func(e dataplane.Event) bool { return e.Kind == dataplane.Lost })
	late := dataplane.Event{Kind: dataplane.Late, Probe: 2, Time: events[loss].Time + 1, Reply: dataplane.Reply{Seq: 2}}
	m := newTestMeter(Never)
	m.feed(slices.Insert(events, loss+1, late)...)
	checkSame(t, "counts", m.options.Totals.Counts, Counts{Sent: 4, Received: 3, Late: 1, Lost: [directions]uint64{TwoWay: 1}})
}

func TestOneWayRatioIsNotZeroBesideUndeterminedLoss(t *testing.T) {
	m := newTestMeter(Never)
	m.feed(eventsOf(fatesOf(".b...fffff", 0))...)
	_, hasForward := m.history[0].LossRatio(NearEnd)
	backward, _ := m.history[0].LossRatio(FarEnd)
	checkSame(t, "a forward ratio", hasForward, false)
	checkSame(t, "the backward ratio", backward, 20)
}

func TestLiveLossRatioIsNotBiasedByProbesInFlight(t *testing.T) {
	m := newTestMeter(Never)
	for _, e := range eventsOf(fatesOf(strings.Repeat("f.", 20), 0)) {
		if m.feed(e); len(m.open) > 0 {
			if ratio, ok := m.Current().LossRatio(TwoWay); ok && ratio != 50 {
				t.Fatalf("at %v the ratio is %v", e.Time, ratio)
			}
		}
	}
}

func TestOneWayAlarmClearsByTheWorstCaseWithoutARatio(t *testing.T) {
	m, gauge := newTestMeter(Never), Gauge{LossRatio, NearEnd}
	m.feed(eventsOf(fatesOf(".b.......f", 0))...) // at most 10 % are lost forward
	for level, want := range map[float64]int{9: 1, 10: 0} {
		checkSame(t, "alarms", len(JudgeAlarms([]Threshold{{gauge, 50, level}}, []Alarm{{Gauge: gauge}}, m.history[0])), want)
	}
}
