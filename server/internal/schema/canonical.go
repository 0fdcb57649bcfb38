package schema

import (
	"net/netip"
	"strings"
	"time"
)

const dateAndTime = "date-and-time"

// canonicalForms has the typedefs whose values can be spelled in several ways.
var canonicalForms = map[string]func(string) (string, error){
	"ipv4-address": canonicalAddress,
	"ipv6-address": canonicalAddress,
	"ipv4-prefix":  canonicalPrefix,
	"ipv6-prefix":  canonicalPrefix,
	"hex-string":   canonicalHex,
	dateAndTime:    canonicalTime,
}

func canonicalHex(text string) (string, error) { return strings.ToLower(text), nil }

func canonicalTime(text string) (string, error) {
	t, err := time.Parse(time.RFC3339Nano, text)
	if year := t.UTC().Year(); year < 0 || year > 9999 {
		return text, err // in UTC its year would not have four digits, so it keeps its offset
	}
	return FormatTime(t), err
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
