// Package doc converts between trees and the documents that carry them: JSON
// (RFC 7951), the same tree as YAML, and XML.
//
// Each syntax is parsed into Elements, and one binder holds those against the
// schema, so that all three accept and refuse the same things.
package doc

import (
	"encoding/xml"
	"strconv"
)

// Limits on a document. They leave 30 elements to each of 65,535 sessions.
const (
	MaxSize     = 32 << 20 // bytes, for those who read one to enforce
	MaxDepth    = 64
	MaxElements = 2_000_000

	maxAttributes = 256 // of one XML element
)

// Element is a piece of a document, before it is known to mean anything.
type Element struct {
	Name string
	// Space is an XML namespace, or the module that qualifies a JSON name.
	Space    string
	Text     string
	Children []*Element
	XML      *XMLContext // nil in other syntaxes
	Line     int32
	shape    shape
	inArray  bool // an array has no element of its own, but one for each item
}

// XMLContext is what an XML element has beyond a name and content.
type XMLContext struct {
	Attrs    []xml.Attr // without the namespace declarations
	prefixes map[string]string
	outer    *XMLContext
}

// A shape is the kind of JSON or YAML value that an Element was.
type shape uint8

const (
	untyped shape = iota // XML does not tell an empty container from an empty leaf
	scalar
	object
	null
	emptyArray
)

// Scalar returns an element for a bare value.
func Scalar(text string) *Element { return &Element{Text: text, shape: scalar} }

// IsObject reports whether an element was an object that stood in no array.
func (e *Element) IsObject() bool { return e.shape == object && !e.inArray }

// Child returns the first child with the given name, or nil.
func (e *Element) Child(name string) *Element {
	if e == nil {
		return nil
	}
	for _, c := range e.Children {
		if c.Name == name {
			return c
		}
	}
	return nil
}

// Attr returns the value of an XML attribute, in whatever namespace.
func (e *Element) Attr(name string) (value string, ok bool) {
	for _, a := range e.XML.Attrs {
		if a.Name.Local == name {
			return a.Value, true
		}
	}
	return "", false
}

// Namespace returns the namespace that an XML prefix stands for, or "".
func (c *XMLContext) Namespace(prefix string) string {
	for ; c != nil; c = c.outer {
		if namespace, ok := c.prefixes[prefix]; ok {
			return namespace
		}
	}
	return ""
}

// Prefixes returns all the XML prefixes that are in scope.
func (c *XMLContext) Prefixes() map[string]string {
	if c == nil {
		return map[string]string{}
	}
	all := c.outer.Prefixes()
	for prefix, namespace := range c.prefixes {
		all[prefix] = namespace
	}
	return all
}

// Quote returns a client's text in a form that is safe, and short enough, for
// an error message.
func Quote(text string) string {
	const maxQuoted = 80
	if len(text) > maxQuoted {
		return strconv.Quote(text[:maxQuoted]) + "..."
	}
	return strconv.Quote(text)
}
