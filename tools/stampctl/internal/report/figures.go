package report

import (
	"fmt"
	"math/bits"
	"strconv"
	"time"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

// A share is a part of a whole. It is written in percent with three decimals, and is
// 0 % or 100 % only if it is exactly that.
type share struct{ part, whole uint64 }

const (
	perPercent = 1000
	perWhole   = 100 * perPercent
	noFigure   = "–"
)

func (s share) fraction() float64 {
	if s.whole == 0 {
		return 0
	}
	return float64(s.part) / float64(s.whole)
}

// roundedDown is for what is good, and so never flatters.
func (s share) roundedDown() string { return s.text(false) }

// rounded goes to the nearest.
func (s share) rounded() string { return s.text(true) }

func (s share) text(toNearest bool) string {
	switch {
	case s.whole == 0:
		return noFigure
	case s.part == 0:
		return "0 %"
	case s.part >= s.whole:
		return "100 %"
	}
	high, low := bits.Mul64(s.part, perWhole)
	n, rest := bits.Div64(high, low, s.whole)
	if toNearest && rest >= s.whole-rest {
		n++
	}
	switch n {
	case 0:
		return "< 0.001 %"
	case perWhole:
		return "> 99.999 %"
	}
	return fmt.Sprintf("%d.%03d %%", n/perPercent, n%perPercent)
}

func (a Availability) share() share { return share{a.Good, a.Good + a.Bad} }

func (p Probes) undetermined() uint64 { return p.Lost - p.Forward - p.Backward }

func (p Probes) loss() share             { return share{p.Lost, p.Answered + p.Lost} }
func (p Probes) forwardLoss() share      { return share{p.Forward, p.Answered + p.Lost} }
func (p Probes) undeterminedLoss() share { return share{p.undetermined(), p.Answered + p.Lost} }

// backwardLoss is of the replies that the reflector sent.
func (p Probes) backwardLoss() share { return share{p.Backward, p.Answered + p.Backward} }

// grouped writes a count with commas between the thousands.
func grouped[T int | uint64](n T) string {
	text := strconv.FormatUint(uint64(n), 10)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

func lengthText(d time.Duration, isLowerBound bool) string {
	if isLowerBound && d < time.Millisecond {
		return "unknown" // the daemon died before it recorded more than the start
	}
	if isLowerBound {
		return "at least " + human.Length(d)
	}
	return human.Length(d)
}

// percent is for ordering, where a few seconds more or less should not count.
func (s share) percent() int { return int(100 * s.fraction()) }
