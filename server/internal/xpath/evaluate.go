package xpath

import (
	"fmt"
	"math"
)

const (
	// maxSteps bounds the work of one evaluation, which a short expression can make
	// grow with a power of the size of the tree. It bounds the memory too, since a
	// byte of text costs a step, and a node that is held costs stepsToHold.
	maxSteps    = 50_000_000
	stepsToHold = 100
)

// ErrTooCostly is the error of an evaluation that has been given up.
var ErrTooCostly = fmt.Errorf("it takes more than %d steps on this data", maxSteps)

// An evaluation is one run of an expression. After an error all streams stop, and
// the values that are returned mean nothing.
type evaluation struct {
	root      *cursor
	current   *cursor // what current() returns
	prefixes  prefixes
	shared    map[*shared]*sharedResult
	patterns  map[computedPattern]*pattern
	stepsLeft int
	err       error
}

// A context is where a term is evaluated (section 1).
type context struct {
	node           *cursor
	position, size int
	// keepEmpty says that empty containers may be among the nodes. To leave them out
	// takes a reading of each, which is wasted on a reply, as that drops them anyway.
	keepEmpty bool
}

// top returns the context of the whole expression.
func (e *evaluation) top() context { return context{node: e.current, position: 1, size: 1} }

// spend counts some work, and reports whether the evaluation goes on.
func (e *evaluation) spend(steps int) bool {
	e.stepsLeft -= steps
	if e.stepsLeft < 0 {
		e.fail(ErrTooCostly)
	}
	return e.err == nil
}

func (e *evaluation) fail(err error) {
	if e.err == nil {
		e.err = err
	}
}

// boolean evaluates any term, and converts it as boolean() does.
func (e *evaluation) boolean(t term, at context) bool {
	if t.kind() == nodeSetKind {
		return !e.nodes(t, at, func(*cursor) bool { return false })
	}
	return e.value(t, at).boolean()
}

func (e *evaluation) number(t term, at context) float64 { return e.value(t, at).number() }
func (e *evaluation) string(t term, at context) string  { return e.value(t, at).string() }

// value evaluates any term. A node-set gives the text of its first node.
func (e *evaluation) value(t term, at context) value {
	if !e.spend(1) {
		return stringValue("")
	}
	if t.kind() == nodeSetKind {
		if first := e.first(t, at); first != nil {
			return stringValue(e.stringValue(first))
		}
		return stringValue("")
	}
	var v value
	switch t := t.(type) {
	case value:
		v = t
	case *negation:
		v = numberValue(-e.number(t.operand, at))
	case *operation:
		v = e.operate(t, at)
	case *call:
		v = t.function.value(invocation{evaluation: e, call: t, at: at})
	}
	e.spend(len(v.text))
	return v
}

func (e *evaluation) operate(o *operation, at context) value {
	switch {
	case o.operator == "or":
		return booleanValue(e.boolean(o.left, at) || e.boolean(o.right, at))
	case o.operator == "and":
		return booleanValue(e.boolean(o.left, at) && e.boolean(o.right, at))
	case o.result == booleanKind:
		return booleanValue(e.compare(o.operator, o.left, o.right, at))
	}
	return numberValue(calculate(o.operator, e.number(o.left, at), e.number(o.right, at)))
}

// calculate follows section 3.5.
func calculate(operator string, a, b float64) float64 {
	switch operator {
	case "+":
		return a + b
	case "-":
		return a - b
	case "*":
		return a * b
	case "div":
		return a / b
	}
	return math.Mod(a, b)
}
