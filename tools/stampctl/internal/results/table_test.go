package results

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
)

func (s *script) view(session Session, p period.Period, step time.Duration, target string) (*View, error) {
	table := NewTable(session, p, period.Step(step))
	s.replay(p, table.Add)
	return table.View(target)
}

func TestStepsMergeLikeIntervals(t *testing.T) {
	s := newScript()
	s.interval(-30, 0, 9) // it ends where the period starts
	s.interval(0, 30, 1)
	s.interval(30, 60, 2)
	s.interval(60, 70, 0)
	s.interval(100, 120, 0)
	s.interval(120, 150, 0)
	s.interval(150, 180, 0).Setup.DSCP = 46
	s.interval(180, 210, 9)
	v, err := s.view(Session{ID: 1}, seconds(0, 180), time.Minute, "")
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, r := range v.Rows {
		got = append(got, fmt.Sprint(r.Index, r.Sent, r.Lost[agent.TwoWay], r.Measured, r.Suspect()))
	}
	want := []string{"3 60 3 1m0s false", "5 30 0 30s true", "6 30 0 30s false", "7 30 0 30s false"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAViewHasOneTarget(t *testing.T) {
	s := newScript()
	s.interval(0, 10, 0)
	s.moveToParis(12, "b")
	s.interval(10, 13, 0).Setup.Reflector = s.records[0].Interval.Setup.Reflector
	s.interval(12, 22, 0)
	configured := func(target string) Session {
		return Session{ID: 1, Config: &Config{Name: "c", Target: target, Ranks: [3]float64{50}}}
	}
	for _, c := range []struct {
		session      Session
		target, want string
	}{
		{Session{ID: 1}, "", "b 192.0.2.2:862 P90 1 [192.0.2.1:862]"},
		{Session{ID: 1, Name: "a"}, "", "a 192.0.2.1:862 P90 2 [192.0.2.2:862]"},
		{configured(oslo), "", "a 192.0.2.1:862 P50 2"}, // its name in the period
		{configured(oslo), "192.0.2.2", "b 192.0.2.2:862 P50 1"},
		{configured("192.0.2.1:1024"), "", "P50 0 [192.0.2.1:862 192.0.2.2:862]"},
		{configured("192.0.2.1:1024"), "192.0.2.1", "give one of 192.0.2.1:1024, 192.0.2.1:862"},
		{Session{ID: 1}, "nonsense", "had only 192.0.2.1:862, 192.0.2.2:862"},
	} {
		v, err := s.view(c.session, seconds(0, 60), 0, c.target)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprintf("%s %s P%v %d %v", v.Name, v.Target, v.Ranks[0], len(v.Rows), v.OtherTargets)
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("got %q, want %q", got, c.want)
		}
	}
}
