// Package period reads the times that people give, and divides time into steps
// on the wall clock.
package period

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

// A Period is the time after From, up to and including To. An interval belongs to
// it if it ends there.
type Period struct{ From, To time.Time }

// Parse reads the flags --since and --until, either of which may be empty. Times
// without a zone are in that of now. A period lasts a day unless since is given,
// and ends no later than now.
func Parse(since, until string, now time.Time) (Period, error) {
	p := Period{To: now}
	if until != "" {
		to, err := parseTime(until, now)
		if err != nil {
			return Period{}, fmt.Errorf("--until %q: %w", until, err)
		}
		if to.Before(now) {
			p.To = to
		}
	}
	if since == "" {
		p.From = p.To.Add(-human.Day)
		return p, nil
	}
	from, err := parseTime(since, now)
	switch {
	case err != nil:
		return Period{}, fmt.Errorf("--since %q: %w", since, err)
	case !from.Before(now):
		return Period{}, fmt.Errorf("--since %q is not in the past: the daemon's clock says %s", since, now.Format(time.RFC3339))
	case !from.Before(p.To):
		return Period{}, fmt.Errorf("--since %q is not before --until %q", since, until)
	}
	p.From = from
	return p, nil
}

func parseTime(text string, now time.Time) (time.Time, error) {
	t, ok := readTime(text, now)
	switch {
	case !ok:
		return t, errors.New("give a time ago, such as 90m, 24h or 7d; or a time, " +
			"such as 14:30, 2026-03-01, '2026-03-01 14:30' or 2026-03-01T14:30:00Z")
	case t.Unix() < 0:
		return t, errors.New("that is before 1970")
	}
	return t.In(now.Location()), nil
}

func readTime(text string, now time.Time) (time.Time, bool) {
	if text == "now" {
		return now, true
	}
	if ago, ok := parseDuration(text); ok {
		return now.Add(-ago), true
	}
	text = strings.Replace(strings.ToUpper(text), " ", "T", 1)
	today := now.Format(time.DateOnly) + "T"
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly} {
		for _, whole := range []string{text, today + text} {
			if t, err := time.ParseInLocation(layout, whole, now.Location()); err == nil {
				return t, true
			}
		}
	}
	return time.Time{}, false
}

var (
	durationForm = regexp.MustCompile(`^([\d.]+[a-zµ]+)+$`)
	daysAndWeeks = regexp.MustCompile(`[\d.]+[dw]`)
)

// parseDuration is time.ParseDuration with days and weeks, and without a sign.
func parseDuration(text string) (time.Duration, bool) {
	if !durationForm.MatchString(text) {
		return 0, false
	}
	inHours := daysAndWeeks.ReplaceAllStringFunc(text, func(part string) string {
		days, err := strconv.ParseFloat(part[:len(part)-1], 64)
		if err != nil {
			return part
		}
		if strings.HasSuffix(part, "w") {
			days *= 7
		}
		return strconv.FormatFloat(math.Round(days*human.Day.Seconds()), 'f', 0, 64) + "s"
	})
	d, err := time.ParseDuration(inHours)
	return d, err == nil
}

// Length returns how long the period is.
func (p Period) Length() time.Duration { return p.To.Sub(p.From) }

// Clip returns the time in the period, or at its start, that is nearest to t.
func (p Period) Clip(t time.Time) time.Time {
	switch {
	case t.Before(p.From):
		return p.From
	case t.After(p.To):
		return p.To
	}
	return t
}
