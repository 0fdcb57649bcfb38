package schema

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	goyang "github.com/openconfig/goyang/pkg/yang"
)

// Parse checks the text of a value, and returns it in canonical form. An
// identity's module, if it is given, must be given by name. The error does not
// quote the text, which may be secret.
func (t *Type) Parse(text string) (Value, error) {
	if v, ok := t.parse(text); ok {
		return v, nil
	}
	switch {
	case t.Kind == String && !isPlainText(text):
		return Value{}, errors.New("must be text without control characters")
	case len(text) > MaxStringLength:
		return Value{}, fmt.Errorf("must be at most %d bytes long", MaxStringLength)
	case t.Kind == Enum || t.Kind == Identity:
		return Value{}, errors.New("must be " + t.describe() + suggest(text, t.names))
	}
	return Value{}, errors.New("must be " + t.describe())
}

func (t *Type) parse(text string) (Value, bool) {
	// A union takes the first member that fits (RFC 7950, section 9.12).
	for _, member := range t.members {
		if v, ok := member.parse(text); ok {
			return v, true
		}
	}
	if t.members != nil || len(text) > MaxStringLength {
		return Value{}, false
	}
	v := Value{Kind: t.Kind}
	word := strings.TrimSpace(text)
	switch t.Kind {
	case Bool:
		if word == "true" {
			v.Bits = 1
		}
		return v, word == "true" || word == "false"
	case Empty:
		return v, word == "" || word == "true"
	case Enum, Identity:
		i := slices.IndexFunc(t.names, func(name string) bool {
			return name == word || strings.HasSuffix(name, ":"+word) // an identity may lack its module
		})
		if i >= 0 {
			v.Text = t.names[i]
		}
		return v, i >= 0
	case String:
		return t.parseString(text)
	default:
		return t.parseNumber(word)
	}
}

// numberSyntax limits the digits and the exponent, and so the work of big.Rat.
var numberSyntax = regexp.MustCompile(`^[-+]?\d{1,40}(\.\d{1,40})?([eE][-+]?\d{1,2})?$`)

// parseNumber takes any spelling of a number that the type holds exactly.
func (t *Type) parseNumber(text string) (Value, bool) {
	n, ok := scaledNumber(text, t.digits)
	if !ok {
		return Value{}, false
	}
	v := Value{Kind: t.Kind, Bits: n.Value, Digits: t.digits}
	if n.Negative {
		v.Bits = -v.Bits
	}
	return v, within(t.ranges, n)
}

// scaledNumber reads a number that has at most so many digits after the point.
// With 2 digits, "1.5" and "15e-1" both have the Value 150.
func scaledNumber(text string, digits uint8) (goyang.Number, bool) {
	if digits == 0 {
		// Most numbers are plain, and need no big.Rat.
		if value, err := strconv.ParseUint(text, 10, 64); err == nil {
			return goyang.Number{Value: value}, true
		}
	}
	if !numberSyntax.MatchString(text) {
		return goyang.Number{}, false
	}
	r, _ := new(big.Rat).SetString(text)
	scale := big.NewRat(int64(math.Pow10(int(digits))), 1)
	r.Mul(r, scale)
	negative := r.Sign() < 0
	r.Abs(r)
	if !r.IsInt() || !r.Num().IsUint64() {
		return goyang.Number{}, false
	}
	return goyang.Number{Value: r.Num().Uint64(), FractionDigits: digits, Negative: negative}, true
}

// within reports whether n is in one of the ranges, or there are none.
func within(ranges goyang.YangRange, n goyang.Number) bool {
	if len(ranges) == 0 {
		return true
	}
	return slices.ContainsFunc(ranges, func(r goyang.YRange) bool { return !n.Less(r.Min) && !r.Max.Less(n) })
}

// isPlainText reports whether XML, logs and terminals can carry the text.
func isPlainText(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, isForbidden)
}

func isForbidden(r rune) bool {
	if r == '\t' || r == '\n' || r == '\r' {
		return false
	}
	return unicode.IsControl(r) || IsPlaneEnd(r)
}

// IsPlaneEnd reports whether r is one of the last two code points of a Unicode
// plane, such as U+FFFE and U+FFFF. Those are noncharacters, which a YANG string
// cannot hold (RFC 7950, section 9.4).
func IsPlaneEnd(r rune) bool { return r&0xfffe == 0xfffe }

func (t *Type) parseString(text string) (Value, bool) {
	if t.canonical != nil {
		text = strings.TrimSpace(text)
	}
	length := goyang.FromInt(int64(utf8.RuneCountInString(text)))
	if !isPlainText(text) || !within(t.lengths, length) {
		return Value{}, false
	}
	for _, compiled := range t.patterns {
		if !compiled().MatchString(text) {
			return Value{}, false
		}
	}
	if t.canonical == nil {
		return Value{Kind: String, Text: text}, true
	}
	canonical, err := t.canonical(text)
	return Value{Kind: String, Text: canonical}, err == nil
}
