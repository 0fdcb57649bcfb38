package schema

import (
	"fmt"
	"math"
	"regexp"
	"strings"
	"sync"

	goyang "github.com/openconfig/goyang/pkg/yang"
)

// MaxStringLength bounds, in bytes, a string whose type sets no smaller limit.
const MaxStringLength = 4096

// Type is the type of a leaf.
type Type struct {
	Kind   ValueKind // String for a union
	IsPath bool      // an instance-identifier, whose text has module names for prefixes

	name      string
	units     string           // of a number, or ""
	ranges    goyang.YangRange // of a number
	lengths   goyang.YangRange // of a string, in characters
	digits    uint8            // after the point of a decimal64
	patterns  []func() *regexp.Regexp
	names     []string                     // of an enumeration's or identityref's values
	members   []*Type                      // of a union
	canonical func(string) (string, error) // nil if a value has only one spelling
}

// pattern compiles a pattern statement when it is first needed. It must match the
// whole of a value (RFC 7950, section 9.4.5).
func pattern(xsd string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile("^(?:" + xsd + ")$") })
}

// Names returns the values of an enumeration or an identityref, which the
// caller must not modify.
func (t *Type) Names() []string { return t.names }

// IsFreeText reports whether the type is a string that need not match a pattern.
func (t *Type) IsFreeText() bool { return t.Kind == String && t.members == nil && t.patterns == nil }

// Number returns n as a value of a numeric type, unchecked.
func (t *Type) Number(n uint64) Value { return Value{Kind: t.Kind, Bits: n} }

// Decimal returns the nearest value of a decimal64 type.
func (t *Type) Decimal(f float64) Value {
	scaled := int64(math.Round(f * math.Pow10(int(t.digits))))
	return Value{Kind: Decimal, Digits: t.digits, Bits: uint64(scaled)}
}

// describe says what the type accepts, to follow "must be" in an error.
func (t *Type) describe() string {
	switch t.Kind {
	case Bool:
		return "true or false"
	case Empty:
		return "empty"
	case Enum, Identity:
		return strings.Join(t.names, " or ")
	case Decimal:
		return fmt.Sprintf("a number%s in %s with at most %d decimals", t.ofUnits(), t.ranges, t.digits)
	case String:
		return t.describeString()
	default:
		return "a whole number" + t.ofUnits() + " in " + strings.ReplaceAll(t.ranges.String(), "|", " or ")
	}
}

func (t *Type) ofUnits() string {
	if t.units == "" {
		return ""
	}
	return " of " + t.units
}

// describeString describes a string or a union.
func (t *Type) describeString() string {
	var members []string
	for _, member := range t.members {
		members = append(members, member.describe())
	}
	switch {
	case members != nil:
		return strings.Join(members, ", or ")
	case t.name == dateAndTime:
		return "a valid date-and-time with its time zone, such as 2030-01-31T12:00:00Z"
	case len(t.patterns) > 0:
		return "a valid " + t.name
	}
	return fmt.Sprintf("%s characters long", t.lengths)
}
