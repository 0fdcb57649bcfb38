package schema

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode"
	"unicode/utf8"

	goyang "github.com/openconfig/goyang/pkg/yang"
)

// MaxStringLength bounds, in bytes, a string whose type sets no smaller limit.
const MaxStringLength = 4096

// Type is the type of a leaf.
type Type struct {
	Kind   ValueKind // String for a union
	IsPath bool      // an instance-identifier, whose text has module names for prefixes

	name            string
	ranges, lengths goyang.YangRange
	digits          uint8
	patterns        []func() *regexp.Regexp
	names           []string // of an enumeration's or identityref's values
	members         []*Type
	canonical       func(string) (string, error)
}

func pattern(xsd string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile("^(?:" + xsd + ")$") })
}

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
	for _, member := range t.members {
		if v, ok := member.parse(text); ok {
			return v, true
		}
	}
	if t.members != nil || len(text) > MaxStringLength {
		return Value{}, false
	}
	v, word := Value{Kind: t.Kind}, strings.TrimSpace(text)
	switch t.Kind {
	case Bool:
		if word == "true" {
			v.Bits = 1
		}
		return v, word == "true" || word == "false"
	case Empty:
		return v, word == "" || word == "true"
	case Enum, Identity:
		i := slices.IndexFunc(t.names, func(name string) bool { return name == word || strings.HasSuffix(name, ":"+word) })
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

var numberSyntax = regexp.MustCompile(`^[-+]?\d{1,40}(\.\d{1,40})?([eE][-+]?\d{1,2})?$`)

// parseNumber takes any spelling of a number that the type holds exactly.
func (t *Type) parseNumber(text string) (Value, bool) {
	n := goyang.Number{FractionDigits: t.digits}
	var err error
	if n.Value, err = strconv.ParseUint(text, 10, 64); err != nil || t.digits > 0 {
		if !numberSyntax.MatchString(text) {
			return Value{}, false
		}
		r, _ := new(big.Rat).SetString(text)
		r.Mul(r, big.NewRat(int64(math.Pow10(int(t.digits))), 1))
		n.Negative = r.Sign() < 0
		if !r.Abs(r).IsInt() || !r.Num().IsUint64() {
			return Value{}, false
		}
		n.Value = r.Num().Uint64()
	}
	v := Value{Kind: t.Kind, Bits: n.Value, Digits: t.digits}
	if n.Negative {
		v.Bits = -v.Bits
	}
	return v, within(t.ranges, n)
}

func within(ranges goyang.YangRange, n goyang.Number) bool {
	return len(ranges) == 0 || slices.ContainsFunc(ranges, func(r goyang.YRange) bool { return !n.Less(r.Min) && !r.Max.Less(n) })
}

// isPlainText reports whether XML, logs and terminals can carry the text.
func isPlainText(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool {
		return unicode.IsControl(r) && r != '\t' && r != '\n' && r != '\r' || r&0xfffe == 0xfffe
	})
}

func (t *Type) parseString(text string) (Value, bool) {
	if t.canonical != nil {
		text = strings.TrimSpace(text)
	}
	ok := isPlainText(text) && within(t.lengths, goyang.FromInt(int64(utf8.RuneCountInString(text))))
	for _, p := range t.patterns {
		ok = ok && p().MatchString(text)
	}
	if ok && t.canonical != nil {
		var err error
		text, err = t.canonical(text)
		ok = err == nil
	}
	return Value{Kind: String, Text: text}, ok
}

// Names returns the values of an enumeration or an identityref, which the
// caller must not modify.
func (t *Type) Names() []string { return t.names }

// Number returns n as a value of a numeric type, unchecked.
func (t *Type) Number(n uint64) Value { return Value{Kind: t.Kind, Bits: n} }

// Decimal returns the nearest value of a decimal64 type.
func (t *Type) Decimal(f float64) Value {
	return Value{Kind: Decimal, Digits: t.digits, Bits: uint64(int64(math.Round(f * math.Pow10(int(t.digits)))))}
}

func (t *Type) describe() string {
	switch t.Kind {
	case Bool:
		return "true or false"
	case Empty:
		return "empty"
	case Enum, Identity:
		return strings.Join(t.names, " or ")
	case Decimal:
		return fmt.Sprintf("a number in %s with at most %d decimals", t.ranges, t.digits)
	case String:
	default:
		return "a whole number in " + strings.ReplaceAll(t.ranges.String(), "|", " or ")
	}
	var members []string
	for _, member := range t.members {
		members = append(members, member.describe())
	}
	switch {
	case members != nil:
		return strings.Join(members, ", or ")
	case len(t.patterns) > 0:
		return "a valid " + t.name
	}
	return fmt.Sprintf("%s characters long", t.lengths)
}

// canonicalForms has the typedefs whose values can be spelled in several ways.
var canonicalForms = map[string]func(string) (string, error){
	"ipv4-address": canonicalAddress, "ipv6-address": canonicalAddress,
	"ipv4-prefix": canonicalPrefix, "ipv6-prefix": canonicalPrefix,
	"hex-string": func(text string) (string, error) { return strings.ToLower(text), nil },
	"date-and-time": func(text string) (string, error) {
		t, err := time.Parse(time.RFC3339Nano, text)
		if year := t.UTC().Year(); year < 0 || year > 9999 {
			return text, err
		}
		return FormatTime(t), err
	},
}

// FormatTime returns the canonical form of a date-and-time.
func FormatTime(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

func canonicalAddress(text string) (string, error) {
	text, zone, zoned := strings.Cut(text, "%")
	addr, err := netip.ParseAddr(text)
	if zoned {
		return addr.String() + "%" + zone, err
	}
	return addr.String(), err
}

func canonicalPrefix(text string) (string, error) {
	p, err := netip.ParsePrefix(text)
	return p.Masked().String(), err
}
