package results

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
	"github.com/stampd/stampd/tools/stampctl/internal/report"
)

var continuous = map[uint16]*Config{1: {Name: "a", Target: oslo, IsContinuous: true}}

func (s *script) totals(p period.Period, configs map[uint16]*Config, asked ...Session) []report.Session {
	totals := NewTotals(p, 100, configs)
	s.replay(p, totals.Add)
	return totals.Sessions(asked)
}

// outagesOf writes each as its start and end, with a + for "at least".
func outagesOf(s report.Session) string {
	var texts []string
	for _, o := range s.Outages.Longest {
		text := fmt.Sprintf("%v-%v", o.Start.Sub(midnight).Seconds(), o.End.Sub(midnight).Seconds())
		if o.Unseen > 0 {
			text += fmt.Sprintf(" less %v", o.Unseen.Seconds())
		}
		if o.AtLeast {
			text += "+"
		}
		if o.Basis == report.ByReplies {
			text += "(silent)"
		}
		texts = append(texts, text)
	}
	return strings.Join(texts, " ")
}

func TestOutages(t *testing.T) {
	// Each case follows this: up from -100, and down from 50 in the interval that ends at 60.
	for name, c := range map[string]struct {
		then    func(*script)
		from    int
		configs map[uint16]*Config
		want    string
	}{
		"over three intervals": {want: "50-130", then: func(s *script) {
			s.interval(60, 120, 60)
			s.liveness(130, agent.Up)
			s.interval(120, 180, 10)
		}},
		"from before the period": {from: 70, want: "70-80+", then: func(s *script) {
			s.liveness(80, agent.Up)
			s.interval(60, 120, 20)
		}},
		"ended while an earlier interval was closing": {from: 61, want: "61-62+", then: func(s *script) {
			closing := s.records[2]
			s.records = s.records[:2]
			s.liveness(62, agent.Up)
			closing.Time = second(63)
			closing.Session = s.status
			s.records = append(s.records, closing)
			s.interval(60, 120, 2)
		}},
		"to the edge":                {configs: continuous, want: "50-300+", then: func(*script) {}},
		"of a finite test that ends": {want: "50-60+", then: func(*script) {}},
		"with a pause between repeats": {want: "50-205 less 140+", then: func(s *script) {
			s.liveness(205, agent.Up)
			s.interval(200, 210, 5)
		}},
		"in the open interval": {want: "50-70 290-295", then: func(s *script) {
			s.liveness(70, agent.Up)
			s.interval(60, 120, 10)
			s.liveness(290, agent.Down)
			s.liveness(295, agent.Up)
		}},
		"into a crash": {configs: continuous, want: "50-220 less 113+", then: func(s *script) {
			s.change(agent.LapseRecord, 90, agent.LivenessUnknown)
			s.liveness(203, agent.Down)
			s.liveness(220, agent.Up)
			s.interval(200, 260, 20)
		}},
		"through a restart, whose first verdict takes a while": {want: "50-130 less 10+", then: func(s *script) {
			s.liveness(60, agent.LivenessUnknown)
			s.liveness(73, agent.Down)
			s.interval(70, 120, 50)
			s.liveness(130, agent.Up)
			s.interval(120, 180, 10)
		}},
		"while the host stands still": {want: "50-110 less 48+", then: func(s *script) {
			s.liveness(110, agent.Up)
			s.interval(60, 120, 0).Counts = agent.Counts{Sent: 12, Received: 10, Lost: [3]uint64{2}, MissedSlots: 48}
		}},
		"with replies while there was no verdict": {want: "50-60+ 110-130+", then: func(s *script) {
			s.liveness(60, agent.LivenessUnknown)
			s.liveness(110, agent.Down)
			s.interval(60, 120, 13)
			s.liveness(130, agent.Up)
			s.interval(120, 180, 10)
		}},
		"into another target": {want: "50-60+", then: func(s *script) {
			s.moveToParis(60, "a")
			s.liveness(61, agent.Up)
			s.interval(60, 120, 0)
		}},
		"and later without liveness": {want: "50-60+ 120-240+(silent)", then: func(s *script) {
			s.liveness(60, agent.LivenessUnknown)
			s.interval(60, 120, 59)
			s.interval(120, 180, 60)
			s.interval(180, 240, 60)
			s.interval(240, 300, 59)
		}},
	} {
		s := newScript()
		s.liveness(-100, agent.Up)
		s.liveness(50, agent.Down)
		s.interval(0, 60, 10)
		c.then(s)
		if got := outagesOf(s.totals(seconds(c.from, 300), c.configs)[0]); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}

func TestAvailabilityTakesTheBestEvidence(t *testing.T) {
	s := newScript()
	want := func(a report.Availability, measured time.Duration) {
		t.Helper()
		if got := s.totals(seconds(0, 1000), continuous)[0]; got.Availability != a || got.Measured != measured {
			t.Errorf("got %+v in %v, want %+v in %v", got.Availability, got.Measured, a, measured)
		}
	}
	want(report.Availability{}, 0)

	s.liveness(0, agent.Up)
	s.liveness(10, agent.Down)
	s.liveness(20, agent.Up)
	s.interval(0, 60, 12)
	want(report.Availability{Basis: report.ByLiveness, Good: 50e9, Bad: 10e9}, time.Minute)

	frozen := s.interval(60, 120, 0)
	frozen.Counts = agent.Counts{Sent: 30, Received: 30, MissedSlots: 30}
	want(report.Availability{Basis: report.ByLiveness, Good: 80e9, Bad: 10e9}, 90*time.Second)

	s.liveness(120, agent.LivenessUnknown)
	last := s.interval(120, 180, 3)
	want(report.Availability{Basis: report.ByReplies, Good: 135, Bad: 15}, 150*time.Second)

	last.Availability = &agent.Availability{Slots: 60, Available: [3]uint64{48}, Unavailable: [3]uint64{10}}
	want(report.Availability{Basis: report.BySlots, Good: 48, Bad: 10, IsPartial: true}, 150*time.Second)

	noRoute := s.interval(180, 240, 0)
	noRoute.Counts = agent.Counts{SendErrors: 60}
	noRoute.Availability = &agent.Availability{}
	want(report.Availability{Basis: report.BySlots, Good: 48, Bad: 70, IsPartial: true}, 210*time.Second)
}

func TestEachSecondCountsOnceForAvailability(t *testing.T) {
	s := newScript()
	s.liveness(0, agent.Up)
	s.liveness(30, agent.Down)
	s.interval(0, 60, 0).Counts = agent.Counts{Sent: 35, Received: 30, Lost: [3]uint64{5}, MissedSlots: 25}
	s.change(agent.LapseRecord, 80, agent.LivenessUnknown)
	s.liveness(90, agent.Down)
	s.interval(60, 120, 60)
	want := report.Availability{Basis: report.ByLiveness, Good: 30e9, Bad: 65e9}
	if got := s.totals(seconds(0, 120), continuous)[0].Availability; got != want {
		t.Errorf("got %+v, want %+v", got, want)
	}
}

func TestANameGetsOnlyItsOwnTargets(t *testing.T) {
	s := newScript()
	s.interval(0, 10, 0)
	s.moveToParis(10, "b")
	s.interval(10, 20, 0)
	for name, want := range map[string][]string{"": {oslo, paris}, "a": {oslo}, "b": {paris}} {
		var got []string
		for _, session := range s.totals(seconds(0, 60), nil, Session{ID: 1, Name: name}) {
			got = append(got, session.Target)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%q: got %q, want %q", name, got, want)
		}
	}
	if got := s.totals(seconds(30, 60), nil); len(got) > 0 {
		t.Errorf("a session that is long gone is reported: %+v", got)
	}
}

func TestAnIDThatIsCreatedAgainUnderAnotherNameIsAnotherSession(t *testing.T) {
	s := newScript()
	s.interval(0, 10, 1)
	s.moveToParis(10, "a")
	s.change(agent.DeletionRecord, 10, agent.LivenessUnknown)
	s.status.Name = "b"
	s.status.Target = oslo
	s.interval(10, 20, 2)
	config := &Config{Name: "b", Target: oslo}
	for _, c := range []struct {
		asked Session
		lost  uint64
	}{{Session{ID: 1, Name: "a"}, 1}, {Session{ID: 1, Name: "b", Config: config}, 2}} {
		got := s.totals(seconds(0, 60), map[uint16]*Config{1: config}, c.asked)
		if len(got) != 1 || got[0].Name != c.asked.Name || got[0].Probes.Lost != c.lost {
			t.Errorf("the report on %s: %+v", c.asked.Name, got)
		}
		table := NewTable(c.asked, seconds(0, 60), 0)
		s.replay(seconds(0, 60), table.Add)
		v, err := table.View("")
		if err != nil || v.Name != c.asked.Name || len(v.Rows) != 1 || v.Rows[0].Lost[0] != c.lost || len(v.OtherNames) != 1 {
			t.Errorf("the table of %s: %+v, %v", c.asked.Name, v, err)
		}
	}
}

func TestAFlappingPathHasExactTotalsInBoundedMemory(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	s := newScript()
	s.liveness(0, agent.Up)
	const end = 50_000
	var outages, lost, measured int
	for start := 0; start < end; start += 10 {
		if random.IntN(5) == 0 {
			continue
		}
		length := random.IntN(9)
		if length > 0 {
			s.liveness(start+1, agent.Down)
			s.liveness(start+1+length, agent.Up)
			outages++
		}
		s.interval(start, start+10, uint64(length)).CutShort = length == 3
		lost += length
		measured += 10
	}
	got := s.totals(seconds(0, end), continuous)[0]
	if got.Outages.Count != outages || got.Outages.Total != time.Duration(lost)*time.Second || got.Outages.AtLeast {
		t.Errorf("got %+v, want %d outages of %d s", got.Outages, outages, lost)
	}
	if got.Probes.Lost != uint64(lost) || got.Measured != time.Duration(measured)*time.Second {
		t.Errorf("got %+v in %v, want %d lost in %d s", got.Probes, got.Measured, lost, measured)
	}
	if len(got.Outages.Longest) != maxListedOutages {
		t.Errorf("%d outages are listed", len(got.Outages.Longest))
	}
	for _, o := range got.Outages.Longest {
		if o.Length() != 8*time.Second {
			t.Errorf("%+v is none of the longest", o)
		}
	}
	if n := len(got.Columns) + len(got.Gaps) + len(got.Suspect) + len(got.Down); n > 700 {
		t.Errorf("the chart has %d parts", n)
	}
}
