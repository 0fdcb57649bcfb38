package doc

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/stampd/stampd/server/internal/tree"
)

// ParseXML parses UTF-8 XML into its top-level elements. After an error it
// returns those that it has begun.
func ParseXML(data []byte) ([]*Element, error) {
	decoder := xml.NewDecoder(bytes.NewReader(data))
	// A file may declare the encoding that it has been converted from.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	top := &Element{XML: &XMLContext{}}
	open, text := []*Element{top}, []byte(nil)
	var budget budget
	for {
		position, _ := decoder.InputPos()
		line, parent := int32(position), open[len(open)-1]
		// The decoder would take in any number of attributes before it returns.
		attributes := countAttributes(data[decoder.InputOffset():])
		if attributes > maxAttributes {
			return top.Children, errorAt(tree.TooBig, line, "an element has more than %d attributes", maxAttributes)
		}
		token, err := decoder.Token()
		switch token := token.(type) {
		case xml.StartElement:
			if err = checkNoText(text, line); err == nil {
				budget.elements += attributes
				err = budget.spend(len(open), line)
			}
			e := &Element{Name: token.Name.Local, Space: token.Name.Space, Line: line, XML: context(parent.XML, token.Attr)}
			parent.Children, open, text = append(parent.Children, e), append(open, e), text[:0]
		case xml.EndElement:
			if len(parent.Children) == 0 {
				parent.Text = string(text)
			} else {
				err = checkNoText(text, line)
			}
			open, text = open[:len(open)-1], text[:0]
		case xml.CharData:
			text = append(text, token...)
		case xml.Directive:
			err = errorAt(tree.MalformedMessage, line, "a DTD is not allowed")
		}
		if errors.Is(err, io.EOF) {
			return top.Children, checkNoText(text, line)
		}
		if err != nil {
			return top.Children, xmlError(err, line, slices.ContainsFunc(open, holdsKey))
		}
	}
}

// countAttributes counts those of the start tag that data begins with, if it does.
func countAttributes(data []byte) (n int) {
	if len(data) < 2 || data[0] != '<' || data[1] == '!' || data[1] == '?' {
		return 0
	}
	var quote byte
	for _, c := range data {
		switch {
		case c == quote:
			quote = 0
		case quote != 0:
		case c == '"' || c == '\'':
			quote, n = c, n+1
		case c == '>':
			return n
		}
	}
	return n
}

func holdsKey(e *Element) bool { return e.Name == "key-string" }

func checkNoText(text []byte, line int32) error {
	if len(bytes.TrimSpace(text)) > 0 {
		return errorAt(tree.MalformedMessage, line, "there is text between elements")
	}
	return nil
}

func xmlError(err error, line int32, inKey bool) error {
	if errors.As(err, new(*tree.Error)) {
		return err
	}
	cause := err.Error()
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		line, cause = int32(syntax.Line), syntax.Msg
	}
	if inKey && (strings.Contains(cause, "<") || strings.Contains(cause, "name")) {
		cause = "the markup in a key-string is broken; write < as &lt;" // the names in the cause may be parts of the key
	} else if strings.HasPrefix(cause, "invalid character entity") {
		cause = "a bare & or an unknown entity" // what follows it may be part of a key
	}
	return errorAt(tree.MalformedMessage, line, "invalid XML: %.200s", cause)
}

// context returns the context of an element, which is its parent's if neither
// has attributes.
func context(outer *XMLContext, attrs []xml.Attr) *XMLContext {
	if len(attrs) == 0 && len(outer.Attrs) == 0 {
		return outer
	}
	c := &XMLContext{outer: outer}
	for _, a := range attrs {
		switch {
		case a.Name.Space == "xmlns":
			if c.prefixes == nil {
				c.prefixes = map[string]string{}
			}
			c.prefixes[a.Name.Local] = a.Value
		case a.Name.Space != "" || a.Name.Local != "xmlns":
			c.Attrs = append(c.Attrs, a)
		}
	}
	return c
}
