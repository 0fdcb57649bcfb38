package stamp

import (
	"math"
	"slices"
	"testing"
)

var (
	allDialects = []Dialect{RFC8972, Draft07, Draft03, NoTLVs}
	someLengths = []int{0, 1, 3, 4, 5, 8, 11, 12, 13, 15, 16, 17, 20, 300}
)

// The tables below repeat typeRows in another form, so that a slip in either shows.
var (
	definedTypes = map[Dialect][]Type{
		RFC8972: {1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11},
		Draft07: {1, 2, 3, 4, 5, 6, 7, 8},
		Draft03: {1, 2, 3, 4, 5},
	}
	zeroedTypes  = map[Dialect][]Type{RFC8972: {7}, Draft07: {2, 3, 7}, Draft03: {2, 3}}
	exactLengths = map[Type]int{4: 4, 5: 12, 6: 4, 7: 16, 8: 16, 11: 4}
)

func wantWellFormed(d Dialect, kind Type, length int) bool {
	switch {
	case kind >= 252 && kind <= 254:
		return length >= 4
	case kind == 1 || !slices.Contains(definedTypes[d], kind):
		return true
	case kind == 3 && d != RFC8972:
		return length == 4
	case kind == 9:
		return length == 4 || length == 16
	case exactLengths[kind] != 0:
		return length == exactLengths[kind]
	default:
		return length >= 4
	}
}

func TestEveryType(t *testing.T) {
	buffer := make([]byte, 0, 512)
	for _, d := range allDialects {
		lastType := math.MaxUint8
		if d == Draft03 {
			lastType = math.MaxUint16
		}
		for number := range lastType + 1 {
			kind := Type(number)
			if d.Has(kind) != slices.Contains(definedTypes[d], kind) {
				t.Errorf("dialect %d, type %d: Has is %v", d, kind, d.Has(kind))
			}
			if d.ZeroesInvalid(kind) != slices.Contains(zeroedTypes[d], kind) {
				t.Errorf("dialect %d, type %d: ZeroesInvalid is %v", d, kind, d.ZeroesInvalid(kind))
			}
			_, usual := d.AppendFixed(buffer, kind)
			if !usual.WellFormed() || len(usual.Value) != max(exactLengths[kind], 4) {
				t.Errorf("dialect %d, type %d: the usual length is %d", d, kind, len(usual.Value))
			}
			for _, length := range someLengths {
				_, tlv := d.Append(buffer, kind, length)
				if tlv.WellFormed() != wantWellFormed(d, kind, length) {
					t.Errorf("dialect %d, type %d, length %d: WellFormed is %v", d, kind, length, tlv.WellFormed())
				}
			}
		}
	}
}

func TestRowsAgreeWithThemselves(t *testing.T) {
	for kind, row := range typeRows {
		if row.zeroedIn&^row.dialects != 0 {
			t.Errorf("type %d is zeroed in a dialect that does not have it", kind)
		}
	}
	if typeRows[0].dialects != 0 {
		t.Error("type 0 must stay unknown, as the wide types share its row")
	}
}

func TestOneRowAddsAType(t *testing.T) {
	for _, kind := range []Type{12, 200} {
		before := typeRows[kind]
		t.Cleanup(func() { typeRows[kind] = before })
		typeRows[kind] = typeRow{dialects: inRFC, minLength: 8, usualLength: 20, zeroedIn: inRFC}

		if !RFC8972.Has(kind) || !RFC8972.ZeroesInvalid(kind) || Draft07.Has(kind) || Draft07.ZeroesInvalid(kind) {
			t.Errorf("type %d is in the wrong dialects", kind)
		}
		if RFC8972.Has(199) {
			t.Errorf("type %d has brought another with it", kind)
		}
		if _, tlv := RFC8972.AppendFixed(nil, kind); len(tlv.Value) != 20 {
			t.Errorf("type %d has the usual length %d", kind, len(tlv.Value))
		}
		for _, length := range someLengths {
			packet, _ := RFC8972.Append(nil, kind, length)
			if s := RFC8972.Scan(packet); !s.Next() || s.Type != kind || s.WellFormed() != (length >= 8) {
				t.Errorf("type %d, length %d: got type %d, well formed: %v", kind, length, s.Type, s.WellFormed())
			}
			if s := Draft07.Scan(packet); !s.Next() || !s.WellFormed() {
				t.Errorf("type %d, length %d: a dialect without the type checks its length", kind, length)
			}
		}
	}
}
