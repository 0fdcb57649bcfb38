package xpath

import (
	"math"

	"github.com/stampd/stampd/server/internal/schema"
)

// mirrored has the operator that means the same when the operands change places.
var mirrored = map[string]string{"=": "=", "!=": "!=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}

// compare follows section 3.4. A comparison with a node-set holds if it holds for
// any one of the nodes, unless the other side is a boolean.
func (e *evaluation) compare(operator string, left, right term, at context) bool {
	// The left side is streamed, so it gets the node-set that differs from node to node.
	_, leftIsShared := left.(*shared)
	if right.kind() == nodeSetKind && (left.kind() != nodeSetKind || leftIsShared) {
		left, right = right, left
		operator = mirrored[operator]
	}
	switch {
	case left.kind() != nodeSetKind:
		return compareValues(operator, e.value(left, at), e.value(right, at))
	case right.kind() == booleanKind:
		return compareValues(operator, booleanValue(e.boolean(left, at)), e.value(right, at))
	case right.kind() == nodeSetKind:
		others := e.summarize(right, at)
		return !e.nodes(left, at, func(c *cursor) bool { return !others.compare(operator, e.stringValue(c)) })
	}
	other := e.value(right, at)
	return !e.nodes(left, at, func(c *cursor) bool { return !e.compareNode(operator, c, other) })
}

func isEquality(operator string) bool { return operator == "=" || operator == "!=" }

func (e *evaluation) compareNode(operator string, c *cursor, other value) bool {
	e.spend(len(other.text))
	if v := c.element.Value(); v.Kind == schema.Identity && other.is == stringKind && isEquality(operator) {
		return e.prefixes.spells(other.text, v.Text) == (operator == "=")
	}
	return compareValues(operator, stringValue(e.stringValue(c)), other)
}

func compareValues(operator string, a, b value) bool {
	if !isEquality(operator) {
		return compareNumbers(operator, a.number(), b.number())
	}
	var equal bool
	switch {
	case a.is == booleanKind || b.is == booleanKind:
		equal = a.boolean() == b.boolean()
	case a.is == numberKind || b.is == numberKind:
		equal = a.number() == b.number()
	default:
		equal = a.text == b.text
	}
	return equal == (operator == "=")
}

func compareNumbers(operator string, a, b float64) bool {
	switch operator {
	case "<":
		return a < b
	case "<=":
		return a <= b
	case ">":
		return a > b
	}
	return a >= b
}

// A summary has what it takes to compare a text with all nodes of a set at once, so
// that a join of two lists costs the sum of their lengths and not the product.
type summary struct {
	texts       map[string]bool
	least, most float64 // NaN if no text is a number
}

func (e *evaluation) summarize(t term, at context) *summary {
	s, isShared := t.(*shared)
	if !isShared {
		return e.newSummary(t, at)
	}
	result := e.share(s, at)
	if result.summary == nil {
		result.summary = e.newSummary(t, at)
	}
	return result.summary
}

func (e *evaluation) newSummary(t term, at context) *summary {
	s := &summary{texts: map[string]bool{}, least: math.NaN(), most: math.NaN()}
	e.nodes(t, at, func(c *cursor) bool {
		text := e.stringValue(c)
		s.texts[text] = true
		n := parseNumber(text)
		if n < s.least || math.IsNaN(s.least) {
			s.least = n
		}
		if n > s.most || math.IsNaN(s.most) {
			s.most = n
		}
		return e.err == nil
	})
	return s
}

// compare reports whether a comparison holds between a text and any of the nodes.
func (s *summary) compare(operator, text string) bool {
	switch operator {
	case "=":
		return s.texts[text]
	case "!=":
		return len(s.texts) > 1 || (len(s.texts) == 1 && !s.texts[text])
	case "<", "<=":
		return compareNumbers(operator, parseNumber(text), s.most)
	}
	return compareNumbers(operator, parseNumber(text), s.least)
}
