package tree

import (
	"fmt"
	"sync"

	"github.com/antchfx/xpath"

	"github.com/stampd/stampd/server/internal/schema"
)

// maxSteps bounds the work of one evaluation, which a short expression can
// make grow with a power of the size of the tree.
const maxSteps = 50_000_000

var errTooCostly = fmt.Errorf("it takes more than %d steps", maxSteps)

// SelectXPath returns the nodes that an expression selects. The caller must
// not share the expression with other goroutines.
func SelectXPath(root *Node, expr *xpath.Expr) (selected *Node, err error) {
	defer func() {
		// The library panics on a type error, and a cursor when it is out of steps.
		if cause := recover(); cause != nil {
			selected = nil
			err = fmt.Errorf("the expression cannot be evaluated: %v", cause)
		}
	}()
	w := &walk{children: (*Node).Children, stepsLeft: maxSteps}
	result := expr.Evaluate(&cursor{siblings: []*Node{root}, walk: w})
	nodes, ok := result.(*xpath.NodeIterator)
	if !ok {
		return nil, fmt.Errorf("the expression does not select nodes")
	}
	var s Selection
	for nodes.MoveNext() {
		path := nodes.Current().(*cursor).path()
		if len(path) == 0 {
			return root, nil
		}
		s.Add(path)
	}
	return s.Root(), nil
}

// conditionMu guards the schema's expressions, which hold state while they run.
var conditionMu sync.Mutex

// unmet returns the first condition that is false for the end of a path.
func unmet(conditions []schema.Condition, path Path) *schema.Condition {
	if len(conditions) == 0 {
		return nil
	}
	w := &walk{children: childrenAndDefaults, stepsLeft: maxSteps}
	c := &cursor{siblings: []*Node{Root()}, walk: w}
	for i := range path {
		c = &cursor{parent: c, siblings: path[i : i+1], walk: w}
	}
	conditionMu.Lock()
	defer conditionMu.Unlock()
	for i := range conditions {
		if conditions[i].Expr.Evaluate(c.Copy()) != true {
			return &conditions[i]
		}
	}
	return nil
}

// unmetWhen returns the first when statement that is false for the end of a path.
// The last two nodes of the path are enough: in these modules, a when statement
// on config looks no further than its siblings.
func unmetWhen(path Path) *schema.Condition { return unmet(path.Last().Schema.When, path) }
