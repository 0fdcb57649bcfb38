package schema

import (
	"math/big"
	"regexp"
)

// sizeUnits has the units of size. Case matters, as Mb would be megabits, and a bare M
// could be either of two sizes.
var sizeUnits = map[string]int64{
	"B":  1,
	"kB": 1e3, "KB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12,
	"KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30, "TiB": 1 << 40,
}

var sizeText = regexp.MustCompile(`^(\d{1,20}(?:\.\d{1,20})?)[\s\pZ]*(\pL+)$`)

func (t *Type) isSize() bool { return t.Kind.isNumber() && t.units == "bytes" }

// inBytes returns a size such as 1.5GiB as a whole number of bytes, rounded down.
func (t *Type) inBytes(text string) (number string, isSize bool) {
	m := sizeText.FindStringSubmatch(text)
	if !t.isSize() || m == nil || sizeUnits[m[2]] == 0 {
		return "", false
	}
	size, _ := new(big.Rat).SetString(m[1])
	size.Mul(size, big.NewRat(sizeUnits[m[2]], 1))
	return new(big.Int).Quo(size.Num(), size.Denom()).String(), true
}
