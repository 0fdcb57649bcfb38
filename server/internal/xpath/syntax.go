package xpath

import (
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
)

// A kind is one of XPath's four types. With no variables, that of each term is
// known before it is evaluated.
type kind uint8

const (
	nodeSetKind kind = iota
	booleanKind
	numberKind
	stringKind
)

// A term is a part of a parsed expression. A literal is a value.
type term interface{ kind() kind }

type (
	// rootNode is "/", and contextNode is where a relative path starts.
	rootNode    struct{}
	contextNode struct{}

	// A path takes steps from each node of its start.
	path struct {
		start term
		steps []*step
		shape shape
	}

	// A filtered is a node-set with predicates, such as (a | b)[1].
	filtered struct {
		source     term
		predicates []predicate
	}

	union struct{ left, right term }

	// A shared is an absolute path in a predicate. It is the same for each node that
	// is tested, and so is evaluated once.
	shared struct{ source term }

	negation struct{ operand term }

	// An operation has any binary operator but "|".
	operation struct {
		operator    string
		left, right term
		result      kind
	}

	call struct {
		name      string
		function  *function
		arguments []term
		pattern   *pattern // of re-match() or matches(), if it is a literal
	}
)

func (rootNode) kind() kind     { return nodeSetKind }
func (contextNode) kind() kind  { return nodeSetKind }
func (*path) kind() kind        { return nodeSetKind }
func (*filtered) kind() kind    { return nodeSetKind }
func (*union) kind() kind       { return nodeSetKind }
func (*shared) kind() kind      { return nodeSetKind }
func (*negation) kind() kind    { return numberKind }
func (o *operation) kind() kind { return o.result }
func (c *call) kind() kind      { return c.function.result }

// A step is one location step (section 2.1).
type step struct {
	axis       axis
	test       nodeTest
	predicates []predicate
	// choices stand in for all of the above in a/(b, c), which is from XPath 2.0.
	choices []*step

	// The rest only saves work, and is set by newPath.
	mergesInput bool  // the nodes that it starts from may repeat many times
	leadsDown   bool  // the next step looks only at what is inside its nodes
	goals       goals // of a descent
}

// A predicate is the part in square brackets.
type predicate struct {
	term       term
	positional bool // it is a number, or calls position() or last()
	needsSize  bool // it calls last()
}

func anyPositional(predicates []predicate) bool {
	return slices.ContainsFunc(predicates, func(p predicate) bool { return p.positional })
}

// A nodeTest says which nodes of an axis a step takes (section 2.3).
type nodeTest struct {
	elements, texts, root bool
	name, namespace       string // of the elements; empty for any
}

var anyNode = nodeTest{elements: true, texts: true, root: true}

// takes reports whether the test takes the instances of a schema node, or their text.
func (t *nodeTest) takes(s *schema.Node, isText bool) bool {
	switch {
	case isText:
		return t.texts
	case s.Parent == nil:
		return t.root
	case t.name != "" && t.name != s.Name:
		return false
	}
	return t.elements && (t.namespace == "" || t.namespace == s.Module.Namespace)
}
