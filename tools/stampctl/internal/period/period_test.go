package period

import (
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

func in(t *testing.T, zone, text string) time.Time {
	t.Helper()
	location, err := time.LoadLocation(zone)
	if err != nil {
		t.Fatal(err)
	}
	at, err := time.Parse(time.RFC3339, text)
	if err != nil {
		t.Fatal(err)
	}
	return at.In(location)
}

func TestParse(t *testing.T) {
	now := in(t, "Europe/Oslo", "2026-07-10T12:00:00+02:00")
	for _, c := range []struct{ since, until, want string }{
		{"", "", "07-09 12:00:00 to 07-10 12:00:00"},
		{"90m", "now", "07-10 10:30:00 to 07-10 12:00:00"},
		{"1w", "1d12h", "07-03 12:00:00 to 07-09 00:00:00"},
		{"1.5d", "2999-01-01", "07-09 00:00:00 to 07-10 12:00:00"},
		{"", "2026-07-02", "07-01 00:00:00 to 07-02 00:00:00"},
		{"2026-07-01 14:30", "2026-07-01T14:30:05", "07-01 14:30:00 to 07-01 14:30:05"},
		{"2026-07-01t00:00:00.5z", "9:15", "07-01 02:00:00 to 07-10 09:15:00"},
		{"yesterday", "", `--since "yesterday": give a time ago`},
		{"5", "", "give a time ago"},
		{"-1h", "", "give a time ago"},
		{"1..2d", "", "give a time ago"},
		{"9999999d", "", "give a time ago"},
		{"", "2026-02-30", `--until "2026-02-30": give`},
		{"1969-01-01", "", "before 1970"},
		{"13:00", "", "not in the past"},
		{"1h", "2h", "not before --until"},
	} {
		p, err := Parse(c.since, c.until, now)
		got := p.From.Format("01-02 15:04:05") + " to " + p.To.Format("01-02 15:04:05")
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%q, %q: got %q, want %q", c.since, c.until, got, c.want)
		}
	}
}

func TestStepsLieOnTheWallClock(t *testing.T) {
	for _, c := range []struct{ zone, step, at, want string }{
		{"Asia/Kolkata", "1h", "2026-07-10T12:00:00+05:30", "2026-07-10T12:00:00+05:30"},
		{"Asia/Kolkata", "1h", "2026-07-10T12:00:00.000000001+05:30", "2026-07-10T13:00:00+05:30"},
		{"UTC", "1w", "2026-07-10T12:00:00Z", "2026-07-13T00:00:00Z"},
		// Days of 23 and 25 hours, the hour that comes twice, and borders that never come.
		{"Europe/Oslo", "1d", "2026-03-29T00:01:00+01:00", "2026-03-30T00:00:00+02:00"},
		{"Europe/Oslo", "1d", "2026-10-25T00:01:00+02:00", "2026-10-26T00:00:00+01:00"},
		{"Europe/Oslo", "1h", "2026-10-25T02:30:00+02:00", "2026-10-25T02:00:00+01:00"},
		{"Europe/Oslo", "1h", "2026-10-25T02:30:00+01:00", "2026-10-25T03:00:00+01:00"},
		{"Europe/Oslo", "2h", "2026-03-29T01:30:00+01:00", "2026-03-29T03:00:00+02:00"},
		{"America/Santiago", "1d", "2026-09-05T12:00:00-04:00", "2026-09-06T01:00:00-03:00"},
		{"America/Santiago", "1d", "2026-04-04T12:00:00-03:00", "2026-04-05T00:00:00-04:00"},
	} {
		step, err := ParseStep(c.step)
		if err != nil {
			t.Fatal(err)
		}
		if got := step.End(in(t, c.zone, c.at)).Format(time.RFC3339Nano); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
	for _, bad := range []string{"0s", "1", "-1h", "1500ms", "hour"} {
		if _, err := ParseStep(bad); err == nil {
			t.Errorf("%q is a step", bad)
		}
	}
}
