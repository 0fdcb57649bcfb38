package doc

import (
	"bytes"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/stampd/stampd/server/internal/tree"
)

const (
	byteOrderMark      = "\ufeff"
	latin1NoBreakSpace = 0xa0
)

// A lineCounter turns ascending offsets into line numbers.
type lineCounter struct {
	data   []byte
	offset int64
	breaks int32
}

func (c *lineCounter) at(offset int64) int32 {
	offset = min(offset, int64(len(c.data)))
	if offset > c.offset {
		c.breaks += int32(bytes.Count(c.data[c.offset:offset], []byte{'\n'}))
		c.offset = offset
	}
	return c.breaks + 1
}

// lineAt returns the number of the line that has an offset.
func lineAt(data []byte, offset int) int32 {
	lines := lineCounter{data: data}
	return lines.at(int64(offset))
}

func checkUTF8(data []byte) error {
	if utf8.Valid(data) {
		return nil
	}
	offset := 0
	for {
		r, size := utf8.DecodeRune(data[offset:])
		if r == utf8.RuneError && size == 1 {
			cause := "the text is not valid UTF-8"
			if data[offset] == latin1NoBreakSpace {
				cause += ", and seems to have " + noBreakSpace + " of another encoding"
			}
			return errorAt(tree.MalformedMessage, lineAt(data, offset), "%s; convert it to UTF-8", cause)
		}
		offset += size
	}
}

// named returns an element for a member, whose name may begin with that of its
// module (RFC 7951, section 4).
func named(name string, line int32) *Element {
	e := &Element{Name: name, Line: line}
	if module, local, ok := strings.Cut(name, ":"); ok && module != "" {
		e.Space = module
		e.Name = local
	}
	return e
}

// memberNames finds an array that one object has twice. Other repetitions are
// left to the binder, which can name their path.
type memberNames map[string]bool

func (m *memberNames) add(e *Element) error {
	if !e.inArray && e.shape != emptyArray {
		return nil
	}
	if (*m)[e.Name] {
		return errorAt(tree.BadElement, e.Line, "%s is given twice", Quote(e.Name))
	}
	if *m == nil {
		*m = memberNames{}
	}
	(*m)[e.Name] = true
	return nil
}

// A budget enforces the limits while a document is parsed.
type budget struct{ elements int }

// spend counts one element, and fails if that is one too many or too deep.
func (b *budget) spend(depth int, line int32) error {
	b.elements++
	if b.elements > MaxElements {
		return errorAt(tree.TooBig, line, "the document has more than %d elements", MaxElements)
	}
	if depth > MaxDepth {
		return errorAt(tree.TooBig, line, "the document is nested more than %d levels deep", MaxDepth)
	}
	return nil
}

func errorAt(tag tree.Tag, line int32, format string, args ...any) *tree.Error {
	return &tree.Error{Tag: tag, Line: line, Message: fmt.Sprintf(format, args...)}
}
