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
		magnitude, scale := v.Bits, uint64(math.Pow10(int(v.Digits)))
		if int64(v.Bits) < 0 {
			b, magnitude = append(b, '-'), -magnitude
		}
		fraction := strings.TrimRight(strconv.FormatUint(scale+magnitude%scale, 10)[1:], "0")
		return append(append(strconv.AppendUint(b, magnitude/scale, 10), '.'), cmp.Or(fraction, "0")...)
	default:
		return append(b, v.Text...)
	}
}

func (v Value) String() string {
	if v.Kind >= Empty {
		return v.Text
	}
	return string(v.Append(nil))
}

// Compare orders two values of one leaf.
func (v Value) Compare(other Value) int {
	switch {
	case v.Kind != other.Kind:
		return cmp.Compare(v.Kind, other.Kind)
	case v.Kind <= Decimal:
		return cmp.Compare(int64(v.Bits), int64(other.Bits))
	case v.Kind <= Bool:
		return cmp.Compare(v.Bits, other.Bits)
	}
	return strings.Compare(v.Text, other.Text)
}
