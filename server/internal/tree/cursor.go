package tree

import (
	"slices"
	"strings"

	"github.com/antchfx/xpath"

	"github.com/stampd/stampd/server/internal/schema"
)

// A cursor is a position in a tree, as XPath sees it: entries are children of
// their list's parent, and a leaf has its value as a text node. It is an
// xpath.NodeNavigator.
type cursor struct {
	parent   *cursor
	siblings []*Node
	index    int  // among the siblings
	onText   bool // on the text node of a leaf, rather than on the leaf
	walk     *walk
}

// A walk is what the cursors of one evaluation share.
type walk struct {
	children  func(*Node) []*Node
	stepsLeft int
	// The node that was entered last, and its children. It is often entered again.
	entered *Node
	kids    []*Node
}

// enter returns the children of a node, with each list replaced by its entries.
func (w *walk) enter(n *Node) []*Node {
	if w.entered != n {
		w.entered = n
		w.kids = flattenLists(w.children(n))
		w.stepsLeft -= len(w.kids)
	}
	return w.kids
}

func flattenLists(kids []*Node) []*Node {
	if !slices.ContainsFunc(kids, (*Node).IsList) {
		return kids
	}
	var flat []*Node
	for _, k := range kids {
		if k.IsList() {
			flat = append(flat, k.Children()...)
		} else {
			flat = append(flat, k)
		}
	}
	return flat
}

func (c *cursor) node() *Node { return c.siblings[c.index] }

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
		c.walk.stepsLeft -= len(text) // text costs steps, or a few concatenations could fill the memory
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
	if c.onText {
		return false
	}
	n := c.node()
	if n.Schema.IsLeaf() {
		c.onText = n.Value.Kind != schema.Empty
		return c.onText
	}
	kids := c.walk.enter(n)
	if len(kids) == 0 {
		return false
	}
	parent := *c
	*c = cursor{parent: &parent, siblings: kids, walk: c.walk}
	return c.moveTo(0)
}

// moveTo moves to a sibling. When the walk has no steps left it panics, which is
// the only way to stop the library.
func (c *cursor) moveTo(i int) bool {
	c.walk.stepsLeft--
	if c.walk.stepsLeft < 0 {
		panic(errTooCostly)
	}
	if c.onText || i < 0 || i >= len(c.siblings) {
		return false
	}
	c.index = i
	return true
}

func (c *cursor) MoveToFirst() bool       { return c.index > 0 && c.moveTo(0) }
func (c *cursor) MoveToNext() bool        { return c.moveTo(c.index + 1) }
func (c *cursor) MoveToPrevious() bool    { return c.moveTo(c.index - 1) }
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
