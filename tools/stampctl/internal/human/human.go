// Package human writes figures and other people's text for a person to read.
package human

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Lengths of time that package time lacks.
const (
	Day  = 24 * time.Hour
	Year = 365*Day + Day/4
)

// Duration gives three significant digits, in the unit that suits. Its limits
// are where rounding would add a fourth digit: 999.5 µs is 1.00 ms, not 1000 µs.
func Duration(d time.Duration) string {
	value := float64(d)
	unit := "ns"
	for _, next := range []string{"µs", "ms", "s"} {
		if math.Abs(value) < 999.5 {
			break
		}
		value /= 1000
		unit = next
	}
	// Only a wrong clock gives these, but they must fit a table too.
	switch {
	case d.Abs() >= Year:
		value = float64(d) / float64(Year)
		unit = "y"
	case d.Abs() >= Day:
		value = float64(d) / float64(Day)
		unit = "d"
	}
	var decimals int
	switch {
	case unit == "ns":
		decimals = 0
	case math.Abs(value) < 9.995:
		decimals = 2
	case math.Abs(value) < 99.95:
		decimals = 1
	}
	return strconv.FormatFloat(value, 'f', decimals, 64) + " " + unit
}

// Percent never rounds some loss to none, or to all.
func Percent(p float64) string {
	switch {
	case p > 0 && p < 0.01:
		return "<0.01%"
	case p > 99.9 && p < 100:
		return ">99.9%"
	}
	return strconv.FormatFloat(p, 'g', 3, 64) + "%"
}

// Plural gives a count and its noun.
func Plural[T int | uint64](n T, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// Length gives a length of time in its two largest units, as in "3 h 20 min". It
// rounds down, so that it stays true after "at least".
func Length(d time.Duration) string {
	units := []struct {
		size time.Duration
		name string
	}{{Day, "d"}, {time.Hour, "h"}, {time.Minute, "min"}, {time.Second, "s"}}
	for i, unit := range units[:len(units)-1] {
		if d < unit.size {
			continue
		}
		text := fmt.Sprintf("%d %s", d/unit.size, unit.name)
		next := units[i+1]
		if rest := d % unit.size / next.size; rest > 0 {
			text += fmt.Sprintf(" %d %s", rest, next.name)
		}
		return text
	}
	switch {
	case d >= time.Second:
		return Number(float64(d/(time.Second/10))/10) + " s"
	case d >= time.Millisecond:
		return fmt.Sprintf("%d ms", d.Milliseconds())
	}
	return Duration(d)
}

// Number has as many decimals as it needs, and no exponent.
func Number(f float64) string { return strconv.FormatFloat(f, 'f', -1, 64) }

// Printable keeps other people's text from steering a terminal, or reversing a line.
func Printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case !unicode.IsGraphic(r):
			return '?'
		}
		return r
	}, text)
}
