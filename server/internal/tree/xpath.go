package tree

import (
	"fmt"
	"slices"
	"sync"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/xpath"
)

// SelectXPath returns the nodes that an expression selects, or nil.
func SelectXPath(root *Node, expr *xpath.Expr) (*Node, error) {
	var selection Selection
	var path Path
	selectsRoot := false
	err := expr.Select(root.Element(), func(elements []xpath.Element) {
		if len(elements) == 0 {
			selectsRoot = true
			return
		}
		path = path[:0]
		for _, e := range elements {
			path = append(path, nodeOf(e))
		}
		selection.Add(path)
	})
	switch {
	case err != nil:
		return nil, err
	case selectsRoot:
		return root, nil
	}
	return selection.Root(), nil
}

// compiledConditions has the when and must statements of the schema, by their text.
var compiledConditions = sync.OnceValue(func() map[string]*xpath.Expr {
	compiled := map[string]*xpath.Expr{}
	for _, s := range schema.Get().Nodes {
		for _, condition := range slices.Concat(s.When, s.Must) {
			expr, err := xpath.Compile(condition.Text, nil)
			if err != nil {
				panic(fmt.Sprintf("the embedded YANG modules do not compile: %s: %s: %v", s.Name, condition.Text, err))
			}
			compiled[condition.Text] = expr
		}
	}
	return compiled
})

// unmet returns the first condition that is false for the end of a path.
func unmet(conditions []schema.Condition, path Path) *schema.Condition {
	if len(conditions) == 0 {
		return nil
	}
	elements := make([]xpath.Element, 0, 1+len(path))
	elements = append(elements, defaulted{element{Root()}})
	for _, n := range path {
		elements = append(elements, defaulted{element{n}})
	}
	for i := range conditions {
		// No condition of these modules looks far enough to run out of steps.
		holds, err := compiledConditions()[conditions[i].Text].Test(elements...)
		if err != nil || !holds {
			return &conditions[i]
		}
	}
	return nil
}

// unmetWhen returns the first when statement that is false for the end of a path.
// The last two nodes of the path are enough: in these modules, a when statement
// on config looks no further than its siblings.
func unmetWhen(path Path) *schema.Condition { return unmet(path.Last().Schema.When, path) }
