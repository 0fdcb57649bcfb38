package schema

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
)

// ParseLoose is Parse for what people write in files. It also takes a time such as
// 100ms if the type has a unit of time, names and booleans in any case, and the usual
// spellings of a date-and-time.
func (t *Type) ParseLoose(text string) (Value, error) {
	v, err := t.Parse(text)
	if err == nil {
		return v, nil
	}
	word := strings.TrimSpace(text)
	if v, ok := t.parseLoose(word); ok {
		return v, nil
	}
	return Value{}, t.withAdviceOnUnit(word, err)
}

func (t *Type) parseLoose(word string) (Value, bool) {
	for _, member := range t.members {
		if v, ok := member.parseLoose(word); ok {
			return v, true
		}
	}
	switch t.Kind {
	case Bool, Empty:
		return t.parse(strings.ToLower(word))
	case Enum, Identity:
		return t.parseInAnyCase(word)
	case String:
		if t.name == dateAndTime {
			return t.parse(asRFC3339(word))
		}
		return Value{}, false
	default:
		if number, isTime := t.inOwnUnit(word); isTime {
			return t.parseNumber(number)
		}
		if number, isSize := t.inBytes(word); isSize {
			return t.parseNumber(number)
		}
		return Value{}, false
	}
}

// looseTime matches a date, a time of day and a zone. One without a zone is ambiguous.
var looseTime = regexp.MustCompile(
	`(?i)^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d:\d\d(?:\.\d+)?) ?(?:Z|UTC|([-+]\d\d)(?::?(\d\d))?)$`)

// asRFC3339 rewrites a time such as 2030-01-31 12:00:00 +0100, which is how date(1)
// and databases print it. It returns any other text as it is.
func asRFC3339(text string) string {
	m := looseTime.FindStringSubmatch(text)
	if m == nil {
		return text
	}
	zoneHours := cmp.Or(m[3], "+00")
	zoneMinutes := cmp.Or(m[4], "00")
	return m[1] + "T" + m[2] + zoneHours + ":" + zoneMinutes
}

// parseInAnyCase takes a name in upper or lower case, unless two names differ only
// in that.
func (t *Type) parseInAnyCase(word string) (Value, bool) {
	v := Value{Kind: t.Kind}
	matches := 0
	for _, name := range t.names {
		_, withoutModule, hasModule := strings.Cut(name, ":")
		if strings.EqualFold(word, name) || (hasModule && strings.EqualFold(word, withoutModule)) {
			v.Text = name
			matches++
		}
	}
	return v, matches == 1
}

// withAdviceOnUnit adds to the error about a time or a size what that comes to in the
// type's unit, and to any other error of such a type how one is written.
func (t *Type) withAdviceOnUnit(word string, err error) error {
	if number, isSize := t.inBytes(word); isSize {
		return fmt.Errorf("%w, and comes to %s", err, number)
	}
	if t.isSize() {
		return fmt.Errorf("%w, or a size such as 500MB or 2GiB", err)
	}
	timed := t.timeMember()
	if timed == nil {
		return err
	}
	number, isTime := timed.inOwnUnit(word)
	switch {
	case isTime && number != "":
		return fmt.Errorf("%w, and comes to %s", err, number)
	case isTime:
		return err
	}
	for _, example := range []string{"100ms", "5m", "10s", "7d"} {
		if _, ok := timed.parseLoose(example); ok {
			return fmt.Errorf("%w, or a time such as %s", err, example)
		}
	}
	return err
}

// timeMember returns the type, or the first member of its union, that is a time, or nil.
func (t *Type) timeMember() *Type {
	for _, member := range t.members {
		if timed := member.timeMember(); timed != nil {
			return timed
		}
	}
	if t.isTime() {
		return t
	}
	return nil
}
