// Package xpath evaluates XPath 1.0 on YANG data, with the functions of RFC 7950,
// section 10. Section numbers without an RFC are those of the W3C's XPath 1.0.
//
// It departs from XPath where YANG's users expect that. A name without a prefix
// matches in any module, the name of a module serves as a prefix, and an identity
// equals any spelling of it.
//
// Node-sets are streamed, and gathered only where their order or size is needed,
// so an evaluation over a lazy tree seldom holds more than one list entry.
package xpath

import (
	"errors"
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
)

// Element is a node of the data: the root, a container, a leaf, a whole list or
// leaf-list, or one of their entries.
type Element interface {
	Schema() *schema.Node
	// Value is that of a leaf, or of an entry of a leaf-list.
	Value() schema.Value
	// IsList tells a whole list or leaf-list from its entries. XPath sees only those.
	IsList() bool
	// Children are in schema order, or in key order below a list. They may differ
	// from one call to the next.
	Children() []Element
	// Compare orders two entries of one list by their keys.
	Compare(other Element) int
}

// Expr is a compiled expression. It never changes, so goroutines may share it.
type Expr struct {
	term     term
	prefixes prefixes
}

// Compile parses an expression, and checks its prefixes, functions and types.
// Declared maps XML prefixes to namespaces, and must not change afterwards.
func Compile(text string, declared map[string]string) (*Expr, error) {
	t, err := parse(text, declared)
	if err != nil {
		return nil, err
	}
	return &Expr{term: t, prefixes: declared}, nil
}

// ErrNoNodeSet is the error for selecting with a boolean, a number or a string.
var ErrNoNodeSet = errors.New("it gives a value, and selects no nodes")

// IsNodeSet reports whether the expression selects nodes.
func (x *Expr) IsNodeSet() bool { return x.term.kind() == nodeSetKind }

// Test returns the result as a boolean. The path leads from the root, which is its
// first element, to the context node.
func (x *Expr) Test(path ...Element) (bool, error) {
	e := x.start(path)
	truth := e.boolean(x.term, e.top())
	return truth && e.err == nil, e.err
}

// Select calls f for each node that the expression selects, with the path to it
// from below the root. A leaf stands for its text. The nodes come in any order,
// some perhaps twice, and among them may be containers that turn out to be empty.
// The path is valid only for the call.
func (x *Expr) Select(root Element, f func(path []Element)) error {
	if !x.IsNodeSet() {
		return ErrNoNodeSet
	}
	e := x.start([]Element{root})
	top := e.top()
	top.keepEmpty = true
	var path []Element
	e.nodes(x.term, top, func(c *cursor) bool {
		path = path[:0]
		for ; c.parent != nil; c = c.parent {
			if !c.isText {
				path = append(path, c.element)
			}
		}
		slices.Reverse(path)
		f(path)
		return true
	})
	return e.err
}

func (x *Expr) start(path []Element) *evaluation {
	e := &evaluation{prefixes: x.prefixes, stepsLeft: maxSteps}
	e.root = &cursor{element: path[0], schema: path[0].Schema()}
	e.current = e.root
	for _, element := range path[1:] {
		e.current = e.current.down(element)
	}
	return e
}
