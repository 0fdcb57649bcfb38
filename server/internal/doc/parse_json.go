package doc

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/stampd/stampd/server/internal/tree"
)

// A lineCounter turns ascending offsets into line numbers.
type lineCounter struct {
	data   []byte
	offset int64
	breaks int32
}

func (c *lineCounter) at(offset int64) int32 {
	if offset = min(offset, int64(len(c.data))); offset > c.offset {
		c.breaks += int32(bytes.Count(c.data[c.offset:offset], []byte{'\n'}))
		c.offset = offset
	}
	return c.breaks + 1
}

func checkUTF8(data []byte) error {
	if utf8.Valid(data) {
		return nil
	}
	at := 0
	for r, size := utf8.DecodeRune(data); r != utf8.RuneError || size != 1; r, size = utf8.DecodeRune(data[at:]) {
		at += size
	}
	return errorAt(tree.MalformedMessage, (&lineCounter{data: data}).at(int64(at)), "the text is not valid UTF-8")
}

type jsonParser struct {
	*json.Decoder
	lines lineCounter
	budget
}

// ParseJSON parses a JSON value, which becomes one element, or one for each
// item if it is an array. The elements have no name.
func ParseJSON(data []byte) ([]*Element, error) {
	if err := checkUTF8(data); err != nil {
		return nil, err
	}
	p := &jsonParser{Decoder: json.NewDecoder(bytes.NewReader(data)), lines: lineCounter{data: data}}
	p.UseNumber()
	elements, err := p.value(nil, "", 0, false)
	if err == nil {
		if _, end := p.Token(); !errors.Is(end, io.EOF) {
			err = errors.New("text follows the end of the value")
		}
	}
	if err == nil || errors.As(err, new(*tree.Error)) {
		return elements, err
	}
	if errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	at := p.InputOffset()
	at += int64(len(data[at:]) - len(bytes.TrimLeft(data[at:], " \t\r\n")))
	return nil, errorAt(tree.MalformedMessage, p.lines.at(at), "invalid JSON: %v", err)
}

func named(name string, line int32) *Element {
	e := &Element{Name: name, Line: line}
	if module, local, ok := strings.Cut(name, ":"); ok && module != "" {
		e.Space, e.Name = module, local
	}
	return e
}

// value appends the elements of the next value to list.
func (p *jsonParser) value(list []*Element, name string, depth int, inArray bool) ([]*Element, error) {
	token, err := p.Token()
	if err != nil {
		return nil, err
	}
	e := named(name, p.lines.at(p.InputOffset()))
	e.shape, e.inArray = scalar, inArray
	if err := p.spend(depth, e.Line); err != nil {
		return nil, err
	}
	switch token := token.(type) {
	case string:
		e.Text = token
	case json.Number:
		e.Text = string(token)
	case bool:
		e.Text = strconv.FormatBool(token)
	case nil:
		e.shape = null
	case json.Delim:
		if token == '[' {
			return p.array(list, e, name, depth)
		}
		err = p.members(e, depth)
	}
	return append(list, e), err
}

func (p *jsonParser) array(list []*Element, e *Element, name string, depth int) (_ []*Element, err error) {
	if e.inArray {
		return nil, errorAt(tree.BadElement, e.Line, "an array cannot hold another")
	}
	if !p.More() {
		e.shape = emptyArray
		list = append(list, e)
	}
	for err == nil && p.More() {
		list, err = p.value(list, name, depth+1, true)
	}
	if err == nil {
		_, err = p.Token()
	}
	return list, err
}

func (p *jsonParser) members(e *Element, depth int) error {
	e.shape = object
	var names memberNames
	for p.More() {
		token, err := p.Token()
		if err != nil {
			return err
		}
		name, _ := token.(string)
		first := len(e.Children)
		if e.Children, err = p.value(e.Children, name, depth+1, false); err != nil {
			return err
		}
		if err := names.add(e.Children[first]); err != nil {
			return err
		}
	}
	_, err := p.Token()
	return err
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
