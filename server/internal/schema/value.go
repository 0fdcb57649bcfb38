package schema

import (
	"cmp"
	"math"
	"strconv"
	"strings"
)

// ValueKind is the built-in type of a Value, as far as encodings care.
type ValueKind uint8

// The kinds of Value. Int and Uint have at most 32 bits.
const (
	None ValueKind = iota
	Int
	Int64
	Decimal
	Uint
	Uint64
	Bool
	Empty
	String
	Enum
	Identity // its Text is module:name
)

// IsText reports whether a Value of this kind is in its Text, and not its Bits.
func (k ValueKind) IsText() bool { return k == Empty || k == String || k == Enum || k == Identity }

func (k ValueKind) isNumber() bool { return k != None && k != Bool && !k.IsText() }

// Value is the value of a leaf, in canonical form, so that == compares it.
type Value struct {
	Text   string
	Bits   uint64 // a number or a Bool; a Decimal is scaled by its Digits
	Kind   ValueKind
	Digits uint8
}

// Float returns the value of a Decimal.
func (v Value) Float() float64 { return float64(int64(v.Bits)) / math.Pow10(int(v.Digits)) }

// Append appends the canonical text of the value.
func (v Value) Append(b []byte) []byte {
	switch v.Kind {
	case Int, Int64:
		return strconv.AppendInt(b, int64(v.Bits), 10)
	case Uint, Uint64:
		return strconv.AppendUint(b, v.Bits, 10)
	case Bool:
		return strconv.AppendBool(b, v.Bits != 0)
	case Decimal:
		return v.appendDecimal(b)
	default:
		return append(b, v.Text...)
	}
}

// appendDecimal appends the canonical form of a decimal64, which has at least one
// digit on each side of the point and no other zero at either end (RFC 7950,
// section 9.3.2).
func (v Value) appendDecimal(b []byte) []byte {
	magnitude := v.Bits
	if int64(v.Bits) < 0 {
		b = append(b, '-')
		magnitude = -magnitude
	}
	scale := uint64(math.Pow10(int(v.Digits)))
	b = strconv.AppendUint(b, magnitude/scale, 10)
	b = append(b, '.')
	// Adding the scale keeps the leading zeros: .05 is 5, then 105, then "05".
	fraction := strconv.FormatUint(scale+magnitude%scale, 10)[1:]
	fraction = strings.TrimRight(fraction, "0")
	if fraction == "" {
		fraction = "0"
	}
	return append(b, fraction...)
}

func (v Value) String() string {
	if v.Kind.IsText() {
		return v.Text
	}
	return string(v.Append(nil))
}

// Compare orders two values of one leaf.
func (v Value) Compare(other Value) int {
	if v.Kind != other.Kind {
		return cmp.Compare(v.Kind, other.Kind)
	}
	switch v.Kind {
	case None, Int, Int64, Decimal:
		return cmp.Compare(int64(v.Bits), int64(other.Bits))
	case Uint, Uint64, Bool:
		return cmp.Compare(v.Bits, other.Bits)
	default:
		return strings.Compare(v.Text, other.Text)
	}
}
