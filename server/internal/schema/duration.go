package schema

import (
	"math/big"
	"regexp"
	"strings"
	"time"
)

const day = 24 * time.Hour

// timeUnits has the units of time, as a module's units statement or a person writes
// them. All are in lower case, since 5M may as well mean months as minutes.
var timeUnits = map[string]time.Duration{
	"ns": time.Nanosecond, "nsec": time.Nanosecond, "nanosecond": time.Nanosecond,
	"us": time.Microsecond, "usec": time.Microsecond, "microsecond": time.Microsecond,
	"\u00b5s": time.Microsecond, "\u03bcs": time.Microsecond, // the micro sign, and the Greek mu
	"ms": time.Millisecond, "msec": time.Millisecond, "millisecond": time.Millisecond,
	"centisecond": 10 * time.Millisecond,

	"s": time.Second, "sec": time.Second, "second": time.Second,
	"m": time.Minute, "min": time.Minute, "minute": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hour": time.Hour,
	"d": day, "day": day,
}

// timeUnit returns the length of a unit, or 0 if it is not one of time.
func timeUnit(name string) time.Duration {
	if length, ok := timeUnits[name]; ok {
		return length
	}
	// A word may be in the plural, but a symbol such as ms may not.
	if singular, ok := strings.CutSuffix(name, "s"); ok && len(singular) >= len("day") {
		return timeUnits[singular]
	}
	return 0
}

// durationTerm matches a number and its unit. It limits the digits, and so the work
// of big.Rat.
var durationTerm = regexp.MustCompile(`^(\d{1,40}(?:\.\d{1,40})?|\.\d{1,40})[\s\pZ]*(\pL+)[\s\pZ]*`)

// parseDuration reads a time such as 100ms, 1.5 s or -1h30m, and returns it in
// nanoseconds. Unlike time.ParseDuration it knows days, and never rounds.
func parseDuration(text string) (nanoseconds *big.Rat, ok bool) {
	text, negative := strings.CutPrefix(text, "-")
	if !negative {
		text = strings.TrimPrefix(text, "+")
	}
	if text == "" || len(text) > MaxStringLength {
		return nil, false
	}
	sum := new(big.Rat)
	for text != "" {
		m := durationTerm.FindStringSubmatch(text)
		if m == nil {
			return nil, false
		}
		unit := timeUnit(m[2])
		if unit == 0 {
			return nil, false
		}
		term, _ := new(big.Rat).SetString(m[1])
		term.Mul(term, big.NewRat(int64(unit), 1))
		sum.Add(sum, term)
		text = text[len(m[0]):]
	}
	if negative {
		sum.Neg(sum)
	}
	return sum, true
}

// isTime reports whether the type is a number with a unit of time.
func (t *Type) isTime() bool { return t.Kind.isNumber() && timeUnit(t.units) != 0 }

// inOwnUnit returns a time such as 100ms as a decimal number of the type's units.
// The number is "" if its digits would not end, as those of 1s in minutes.
func (t *Type) inOwnUnit(text string) (number string, isTime bool) {
	if !t.isTime() {
		return "", false
	}
	nanoseconds, ok := parseDuration(text)
	if !ok {
		return "", false
	}
	count := new(big.Rat).Quo(nanoseconds, big.NewRat(int64(timeUnit(t.units)), 1))
	digits, isExact := count.FloatPrec()
	if !isExact {
		return "", true
	}
	return count.FloatString(digits), true
}
