package netconf

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// An input reads the parameters of an operation, and keeps the first error. Its
// methods go on after an error, so an operation reads all that it needs and then
// checks err once.
type input struct {
	*doc.Element
	err error
}

// fail notes an error about an element, which becomes the bad-element of the reply.
func (in *input) fail(tag tree.Tag, element, format string, args ...any) {
	e := tree.Errorf(tag, nil, format, args...)
	e.Element = element
	in.note(e)
}

// note keeps an error, unless there is one already. It takes nil too.
func (in *input) note(err error) {
	if in.err == nil {
		in.err = err
	}
}

// allow refuses children of e that are not among the names, or are repeated. Only
// excluded-change, which is a leaf-list, may be.
func (in *input) allow(e *doc.Element, names string) {
	for _, c := range e.Children {
		if !slices.Contains(strings.Fields(names), c.Name) {
			in.fail(tree.UnknownElement, c.Name,
				"%s has no parameter %s; it takes: %s", e.Name, doc.Quote(c.Name), names)
		} else if c != e.Child(c.Name) && c.Name != "excluded-change" {
			in.fail(tree.BadElement, c.Name, "%s is given twice", c.Name)
		}
		if in.err != nil {
			return
		}
	}
}

// need returns a mandatory child of e, or, after an error, an empty element.
func (in *input) need(e *doc.Element, name string) *doc.Element {
	if c := e.Child(name); c != nil {
		return c
	}
	in.fail(tree.MissingElement, name, "%s needs <%s>", e.Name, name)
	return &doc.Element{Name: name, XML: e.XML}
}

// text returns that of a leaf, without white space around it, or "" if e is nil.
func text(e *doc.Element) string {
	if e == nil {
		return ""
	}
	return strings.TrimSpace(e.Text)
}

// word returns the text of a leaf without any prefix. That must be one of the
// choices, of which the first is the default.
func (in *input) word(e *doc.Element, choices ...string) string {
	if e == nil {
		return choices[0]
	}
	word := text(e)
	if _, unprefixed, ok := strings.Cut(word, ":"); ok {
		word = unprefixed
	}
	if !slices.Contains(choices, word) {
		in.fail(tree.InvalidValue, e.Name,
			"%s must be %s, not %s", e.Name, strings.Join(choices, " or "), doc.Quote(text(e)))
	}
	return word
}

// number returns the value of a leaf, or 0 if it is absent.
func (in *input) number(e *doc.Element, least uint32) uint32 {
	if e == nil {
		return 0
	}
	n, err := strconv.ParseUint(text(e), 10, 32)
	if err != nil || uint32(n) < least {
		in.fail(tree.InvalidValue, e.Name,
			"%s must be a whole number in %d..%d, not %s", e.Name, least, uint32(math.MaxUint32), doc.Quote(text(e)))
	}
	return uint32(n)
}

// time returns the value of a date-and-time.
func (in *input) time(e *doc.Element) time.Time {
	t, err := time.Parse(time.RFC3339Nano, text(e))
	if err != nil {
		in.fail(tree.InvalidValue, e.Name, "%s must be a time such as 2030-01-31T12:00:00Z", e.Name)
	}
	return t
}

// then carries out an operation, if its parameters were good.
func (in *input) then(do func() error) (body, error) {
	if in.err != nil {
		return nil, in.err
	}
	return nil, do()
}
