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

type jsonParser struct {
	*json.Decoder
	lines lineCounter
	budget
	failedInKey bool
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
	if err != nil {
		if _, isOurs := errors.AsType[*tree.Error](err); isOurs {
			return elements, err
		}
		return nil, p.syntaxError(err)
	}
	if _, err := p.Token(); !errors.Is(err, io.EOF) {
		return nil, p.syntaxError(errors.New("text follows the end of the value"))
	}
	return elements, nil
}

// syntaxError gives an error the line of the token at which the decoder stopped.
func (p *jsonParser) syntaxError(cause error) error {
	if errors.Is(cause, io.EOF) {
		cause = io.ErrUnexpectedEOF
	}
	data := p.lines.data
	rest := bytes.TrimLeft(data[p.InputOffset():], " \t\r\n")
	line := p.lines.at(int64(len(data) - len(rest)))
	next, _ := utf8.DecodeRune(rest)
	text := cause.Error()
	switch {
	case p.failedInKey && strings.Contains(text, "invalid character"):
		// That character may be a part of the key.
		text = `a key-string is malformed; check its commas and quotes, and write " as \" and \ as \\`
	case next == '/' || next == '#':
		text = "it cannot have comments"
	case next == '“' || next == '”' || next == '\'':
		text = `only the plain double quote (") can begin a string`
	}
	return errorAt(tree.MalformedMessage, line, "invalid JSON: %s", text)
}

// value appends the elements of the next value to list.
func (p *jsonParser) value(list []*Element, name string, depth int, inArray bool) ([]*Element, error) {
	token, err := p.Token()
	if err != nil {
		return nil, err
	}
	e := named(name, p.lines.at(p.InputOffset()))
	e.shape = scalar
	e.inArray = inArray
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
		if err != nil && holdsKey(e) {
			p.failedInKey = true
		}
	}
	return append(list, e), err
}

// array appends an element for each item of the array that has just begun, or
// e itself if there are none.
func (p *jsonParser) array(list []*Element, e *Element, name string, depth int) (_ []*Element, err error) {
	if e.inArray {
		return nil, errorAt(tree.BadElement, e.Line, "an array cannot hold another")
	}
	if !p.More() {
		e.shape = emptyArray
		list = append(list, e)
	}
	for p.More() {
		list, err = p.value(list, name, depth+1, true)
		if err != nil {
			return list, err
		}
	}
	_, err = p.Token() // the closing bracket
	return list, err
}

// members reads the object that has just begun into the children of e.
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
		e.Children, err = p.value(e.Children, name, depth+1, false)
		if err != nil {
			return err
		}
		if err := names.add(e.Children[first]); err != nil {
			return err
		}
	}
	_, err := p.Token() // the closing brace
	return err
}
