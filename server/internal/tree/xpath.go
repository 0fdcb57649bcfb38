package tree

import (
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/antchfx/xpath"

	"github.com/stampd/stampd/server/internal/schema"
)

// A cursor is a position in a tree, as XPath sees it: entries are children of
// their list's parent, and a leaf has its value as a text node.
type cursor struct {
	parent   *cursor
	siblings []*Node
	i        int
	onText   bool
	walk     *walk
}

// A walk is what the cursors of one evaluation share.
type walk struct {
	children func(*Node) []*Node
	steps    int // that are left
	// The children of the node that was entered last, which is often entered again.
	entered *Node
	kids    []*Node
}

func (c *cursor) node() *Node { return c.siblings[c.i] }

func (c *cursor) NodeType() xpath.NodeType {
	switch {
	case c.onText:
		return xpath.TextNode
	case c.parent == nil:
		return xpath.RootNode
	}
	return xpath.ElementNode
}

func (c *cursor) LocalName() string { return c.node().Schema.Name }

// Prefix is empty, so that a name without a prefix matches in any module.
func (*cursor) Prefix() string { return "" }

func (c *cursor) NamespaceURL() string {
	if m := c.node().Schema.Module; m != nil {
		return m.Namespace
	}
	return ""
}

func (c *cursor) Value() string {
	if n := c.node(); n.Schema.IsLeaf() {
		return n.Value.String()
	}
	var b strings.Builder
	child := *c
	for ok := child.MoveToChild(); ok; ok = child.MoveToNext() {
		text := child.Value()
		c.walk.steps -= len(text) // or a few concatenations could fill the memory
		b.WriteString(text)
	}
	return b.String()
}

func (c *cursor) Copy() xpath.NodeNavigator {
	other := *c
	return &other
}

func (c *cursor) MoveToRoot() {
	for c.MoveToParent() {
	}
}

func (c *cursor) MoveToParent() bool {
	switch {
	case c.onText:
		c.onText = false
	case c.parent == nil:
		return false
	default:
		*c = *c.parent
	}
	return true
}

func (c *cursor) MoveToChild() bool {
	n, w := c.node(), c.walk
	if c.onText || n.Schema.IsLeaf() {
		moved := !c.onText && n.Value.Kind != schema.Empty
		c.onText = c.onText || moved
		return moved
	}
	if w.entered != n {
		w.entered, w.kids = n, w.children(n)
		if slices.ContainsFunc(w.kids, (*Node).IsList) {
			var flat []*Node
			for _, k := range w.kids {
				if k.IsList() {
					flat = append(flat, k.Children()...)
				} else {
					flat = append(flat, k)
				}
			}
			w.kids = flat
		}
		w.steps -= len(w.kids)
	}
	if len(w.kids) == 0 {
		return false
	}
	parent := *c
	*c = cursor{parent: &parent, siblings: w.kids, walk: w}
	return c.moveTo(0)
}

func (c *cursor) moveTo(i int) bool {
	if c.walk.steps--; c.walk.steps < 0 {
		panic(errTooCostly)
	}
	if c.onText || i < 0 || i >= len(c.siblings) {
		return false
	}
	c.i = i
	return true
}

func (c *cursor) MoveToFirst() bool       { return c.i > 0 && c.moveTo(0) }
func (c *cursor) MoveToNext() bool        { return c.moveTo(c.i + 1) }
func (c *cursor) MoveToPrevious() bool    { return c.moveTo(c.i - 1) }
func (*cursor) MoveToNextAttribute() bool { return false }

func (c *cursor) MoveTo(other xpath.NodeNavigator) bool {
	to, ok := other.(*cursor)
	if ok {
		*c = *to
	}
	return ok
}

func (c *cursor) path() Path {
	if c.parent == nil {
		return nil
	}
	return append(c.parent.path(), c.node())
}

// maxSteps bounds the work of one evaluation, which a short expression can
// make grow with a power of the size of the tree.
const maxSteps = 50_000_000

var errTooCostly = fmt.Errorf("it takes more than %d steps", maxSteps)

// SelectXPath returns the nodes that an expression selects. The caller must
// not share the expression with other goroutines.
func SelectXPath(root *Node, expr *xpath.Expr) (selected *Node, err error) {
	defer func() {
		if cause := recover(); cause != nil { // the library's way to report a type error
			selected, err = nil, fmt.Errorf("the expression cannot be evaluated: %v", cause)
		}
	}()
	nodes, ok := expr.Evaluate(&cursor{siblings: []*Node{root}, walk: &walk{children: (*Node).Children, steps: maxSteps}}).(*xpath.NodeIterator)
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
	w := &walk{children: childrenAndDefaults, steps: maxSteps}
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

// unmetWhen needs only the last two nodes of the path: in these modules, a
// when statement on config looks no further than its siblings.
func unmetWhen(path Path) *schema.Condition { return unmet(path.Last().Schema.When, path) }
