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
	data = bytes.TrimPrefix(data, []byte(byteOrderMark)) // XML 1.0, section 4.3.3
	decoder := xml.NewDecoder(bytes.NewReader(data))
	// A file may declare the encoding that it has been converted from.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	top := &Element{XML: &XMLContext{}}
	p := xmlParser{open: []*Element{top}}
	for {
		position, _ := decoder.InputPos()
		line := int32(position)
		// The decoder would take in any number of attributes before it returns.
		attributes := countAttributes(data[decoder.InputOffset():])
		if attributes > maxAttributes {
			return top.Children, errorAt(tree.TooBig, line, "an element has more than %d attributes", maxAttributes)
		}
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return top.Children, checkNoText(p.text, line)
		}
		if err != nil {
			return top.Children, xmlError(err, line, slices.ContainsFunc(p.open, holdsKey))
		}
		switch token := token.(type) {
		case xml.StartElement:
			err = p.start(token, attributes, line)
		case xml.EndElement:
			err = p.end(line)
		case xml.CharData:
			p.text = append(p.text, token...)
		case xml.Directive:
			err = errorAt(tree.MalformedMessage, line, "a DTD is not allowed") // RFC 6241, section 3.2
		}
		if err != nil {
			return top.Children, err
		}
	}
}

// An xmlParser puts tokens together into elements.
type xmlParser struct {
	budget
	open []*Element // those that have begun and not ended, the innermost last
	text []byte     // the character data since the last tag
}

// start opens an element. It does so even if it returns an error, since the
// caller of ParseXML may need the element's attributes for its answer.
func (p *xmlParser) start(tag xml.StartElement, attributes int, line int32) error {
	depth := len(p.open)
	parent := p.open[depth-1]
	e := &Element{Name: tag.Name.Local, Space: tag.Name.Space, Line: line, XML: contextOf(parent.XML, tag.Attr)}
	parent.Children = append(parent.Children, e)
	p.open = append(p.open, e)
	if err := checkNoText(p.text, line); err != nil {
		return err
	}
	p.text = p.text[:0]
	p.elements += attributes // each counts as an element
	return p.spend(depth, line)
}

// end closes the innermost element, which may have text or children, but not both.
func (p *xmlParser) end(line int32) error {
	e := p.open[len(p.open)-1]
	if len(e.Children) == 0 {
		e.Text = string(p.text)
	} else if err := checkNoText(p.text, line); err != nil {
		return err
	}
	p.open = p.open[:len(p.open)-1]
	p.text = p.text[:0]
	return nil
}

// countAttributes counts the quoted values in the start tag that data begins with.
// It returns 0 if data begins with anything else.
func countAttributes(data []byte) (n int) {
	if len(data) < 2 || data[0] != '<' || data[1] == '!' || data[1] == '?' {
		return 0
	}
	var quote byte // that began the value which is being read, or 0
	for _, c := range data {
		switch {
		case c == quote:
			quote = 0
		case quote != 0: // inside a value, nothing else counts
		case c == '"' || c == '\'':
			quote = c
			n++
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

// xmlError rewords an error of the decoder, so that it quotes no part of a secret.
// InKey says that it was found inside a key-string.
func xmlError(err error, line int32, inKey bool) error {
	cause := err.Error()
	if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
		line = int32(syntax.Line)
		cause = syntax.Msg
	}
	switch {
	case inKey && (strings.Contains(cause, "<") || strings.Contains(cause, "name")):
		// What the decoder took for the name of a tag may be a part of the key.
		cause = "the markup in a key-string is broken; write < as &lt;"
	case strings.HasPrefix(cause, "invalid character entity"):
		// What follows the & may be a part of a key.
		cause = "a bare & or an unknown entity"
	}
	return errorAt(tree.MalformedMessage, line, "invalid XML: %.200s", cause)
}

// contextOf returns the context of an element, which is its parent's if neither
// has attributes.
func contextOf(outer *XMLContext, attrs []xml.Attr) *XMLContext {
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
