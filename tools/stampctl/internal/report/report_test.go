package report

import (
	"math"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

func TestSharesNeverRoundToAllOrNothing(t *testing.T) {
	for _, c := range []struct {
		share
		down, nearest string
	}{
		{share{0, 0}, "–", "–"},
		{share{0, 5}, "0 %", "0 %"},
		{share{5, 5}, "100 %", "100 %"},
		{share{2, 3}, "66.666 %", "66.667 %"},
		{share{999, 1000}, "99.900 %", "99.900 %"},
		{share{999_996, 1_000_000}, "99.999 %", "> 99.999 %"},
		{share{math.MaxUint64 - 1, math.MaxUint64}, "99.999 %", "> 99.999 %"},
		{share{1, 1_000_000}, "< 0.001 %", "< 0.001 %"},
	} {
		if c.roundedDown() != c.down || c.rounded() != c.nearest {
			t.Errorf("%v: got %q and %q", c, c.roundedDown(), c.rounded())
		}
	}
}

func TestNoLineCrossesAGap(t *testing.T) {
	upper := []level{{0, 2, 5}, {2, 4, 5}, {4, 6, 3}, {9, 11, 3}}
	lower := []level{{0, 2, 8}, {2, 4, 9}, {4, 6, 9}, {9, 11, 7}}
	if got := drawLine(upper); got != "M0 5h4v-2h2M9 3h2" {
		t.Errorf("line: %s", got)
	}
	if got := drawBand(upper, lower); got != "M0 5h4v-2h2v6h-4v-1h-2zM9 3h2v4h-2z" {
		t.Errorf("band: %s", got)
	}
}

func TestTheDelayAxisHoldsTheBands(t *testing.T) {
	for _, smoke := range []Smoke{
		{},
		{Min: 80e6, P95: 80e6, Max: 80e6},
		{Min: 1e3, P95: 9e3, Max: 3e9},
		{Min: -5e6, P95: -1e6, Max: 1e6},
	} {
		a, _ := newDelayAxis([]Column{{}, {Smoke: &smoke}})
		if n := len(a.ticks()); a.low > smoke.Min || a.high < smoke.P95 || a.high > 2*smoke.P95.Abs()+1e3 || n < 2 || n > 8 {
			t.Errorf("%+v: got %+v", smoke, a)
		}
	}
}

// dayOf returns a report whose sessions have a column for each 10 minutes.
func dayOf(sessions int) *Report {
	from := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	r := &Report{From: from, To: from.Add(24 * time.Hour), Made: from}
	var columns []Column
	for i := range time.Duration(144) {
		start := from.Add(i * 10 * time.Minute)
		d := time.Millisecond * (10 + i*i%7)
		columns = append(columns, Column{
			Span:   Span{start, start.Add(10 * time.Minute)},
			Probes: Probes{Answered: 599, Lost: 1, Forward: 1},
			Smoke:  &Smoke{d, d + 1e6, d + 2e6, d + 3e6, d + 4e6, d + 5e6, d + 6e6},
		})
	}
	for i := range sessions {
		r.Sessions = append(r.Sessions, Session{
			ID: uint16(i + 1), Target: "192.0.2.1:862", Intervals: 1440, Measured: 24 * time.Hour, HasDirections: true,
			Availability: Availability{Basis: BySlots, Good: 1000}, Columns: columns,
		})
	}
	return r
}

func written(t *testing.T, r *Report) string {
	t.Helper()
	var b strings.Builder
	if err := Write(&b, r); err != nil {
		t.Fatal(err)
	}
	return b.String()
}

func TestTheWorstComeFirst(t *testing.T) {
	r := dayOf(5)
	r.Sessions[1].Probes = Probes{Answered: 9, Lost: 1}
	r.Sessions[2].Availability.Bad = 1
	r.Sessions[3] = Session{ID: 4}
	r.Sessions[4].Measured = time.Hour
	var got []string
	for _, match := range regexp.MustCompile(`<a href="#s\d"><bdi>Session (\d)`).FindAllStringSubmatch(written(t, r), -1) {
		got = append(got, match[1])
	}
	if want := []string{"4", "3", "2", "5", "1"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestAReportOnManySessionsStaysSmall(t *testing.T) {
	page := written(t, dayOf(500))
	if charts := strings.Count(page, `class="chart"`); charts != 500 || len(page) > 8<<20 {
		t.Errorf("got %d charts in %d bytes", charts, len(page))
	}
	if strings.Contains(page, "ZgotmplZ") {
		t.Error("html/template has refused a value")
	}
}
