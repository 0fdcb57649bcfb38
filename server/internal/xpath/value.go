package xpath

import (
	"math"
	"strconv"
	"strings"
)

// A value is a boolean, a number or a string. Its methods convert it as the
// functions of the same names do (sections 4.2 to 4.4).
type value struct {
	is    kind
	float float64 // a number, or 1 for true
	text  string
}

func numberValue(n float64) value { return value{is: numberKind, float: n} }
func stringValue(s string) value  { return value{is: stringKind, text: s} }

func booleanValue(truth bool) value {
	if truth {
		return value{is: booleanKind, float: 1}
	}
	return value{is: booleanKind}
}

func (v value) kind() kind { return v.is }

func (v value) boolean() bool {
	if v.is == stringKind {
		return v.text != ""
	}
	return v.float != 0 && !math.IsNaN(v.float)
}

func (v value) number() float64 {
	if v.is == stringKind {
		return parseNumber(v.text)
	}
	return v.float
}

func (v value) string() string {
	switch {
	case v.is == stringKind:
		return v.text
	case v.is == booleanKind:
		return strconv.FormatBool(v.boolean())
	case v.float == 0:
		return "0" // the negative one too
	case math.IsInf(v.float, 1):
		return "Infinity"
	case math.IsInf(v.float, -1):
		return "-Infinity"
	}
	return strconv.FormatFloat(v.float, 'f', -1, 64)
}

func isSpace(r rune) bool { return r == ' ' || r == '\t' || r == '\r' || r == '\n' }

// parseNumber takes digits with an optional point and minus sign. All else is NaN,
// such as "+1", "1e3" and "Inf".
func parseNumber(text string) float64 {
	text = strings.TrimFunc(text, isSpace)
	whole, fraction, _ := strings.Cut(strings.TrimPrefix(text, "-"), ".")
	if len(whole)+len(fraction) == 0 || !isDigits(whole) || !isDigits(fraction) {
		return math.NaN()
	}
	n, _ := strconv.ParseFloat(text, 64) // one that is out of range becomes infinite
	return n
}

func isDigits(text string) bool { return strings.TrimLeft(text, "0123456789") == "" }
