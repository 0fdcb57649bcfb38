package xpath

import (
	"cmp"
	"slices"
	"strings"

	"github.com/stampd/stampd/server/internal/schema"
)

// A cursor is a node as XPath sees it: entries are children of their list's parent,
// and a leaf has its value as a text node.
//
// It keeps the children that it has read, and the cursors of the containers among
// them, so that all that is asked of one entry is answered from one reading. It does
// not keep the entries of its lists, or the root would come to hold all the data.
type cursor struct {
	parent  *cursor
	element Element
	schema  *schema.Node
	depth   int32
	index   int32 // among the entries of its list
	isText  bool  // it is the text node of the element
	isRead  bool

	children   []Element
	containers []*cursor
}

// A visitor is given nodes until it returns false.
type visitor func(*cursor) bool

// A stream gives nodes to a visitor. It returns false if it was stopped, by the
// visitor or by an error. So do all functions here that take a visitor.
type stream func(visitor) bool

// down returns a cursor for a child.
func (c *cursor) down(child Element) *cursor {
	s := child.Schema()
	for _, known := range c.containers {
		if known.schema == s {
			return known
		}
	}
	below := &cursor{parent: c, element: child, schema: s, depth: c.depth + 1}
	if s.Kind == schema.Container {
		c.containers = append(c.containers, below)
	}
	return below
}

func everyChild(*schema.Node) bool { return true }

// children visits the text of a leaf, or the children whose schema node is wanted.
func (e *evaluation) children(c *cursor, wanted func(*schema.Node) bool, visit visitor) bool {
	if c.schema.IsLeaf() {
		if c.isText || c.element.Value().String() == "" {
			return true
		}
		text := &cursor{parent: c, element: c.element, schema: c.schema, depth: c.depth + 1, isText: true}
		return e.spend(1) && visit(text)
	}
	if !c.isRead {
		c.children = c.element.Children()
		c.isRead = true
	}
	if !e.spend(len(c.children)) {
		return false
	}
	for _, child := range c.children {
		if wanted(child.Schema()) && !e.instances(c, child, visit) {
			return false
		}
	}
	return true
}

// instances visits a child, or its entries if it is a list.
func (e *evaluation) instances(parent *cursor, child Element, visit visitor) bool {
	if !child.IsList() {
		return e.spend(1) && visit(parent.down(child))
	}
	entries := child.Children()
	if !e.spend(len(entries)) {
		return false
	}
	for i, entry := range entries {
		c := parent.down(entry)
		c.index = int32(i)
		goesOn := e.err == nil && visit(c)
		c.release()
		if !goesOn {
			return false
		}
	}
	return true
}

// release lets go of what has been read of an entry. A single leaf that is held
// would otherwise keep all its siblings in memory.
func (c *cursor) release() {
	for _, container := range c.containers {
		container.release()
	}
	c.children = nil
	c.containers = nil
	c.isRead = false
}

// exists reports whether a reply would show a node. A container without presence
// is there only through its content (RFC 7950, section 7.5.1), and a lazy one may
// have none.
func (e *evaluation) exists(c *cursor) bool {
	if !isMereContainer(c.schema) {
		return true
	}
	return !e.children(c, everyChild, func(child *cursor) bool { return !e.exists(child) })
}

func isMereContainer(s *schema.Node) bool {
	isRootOrNotification := s.Parent == nil || s.Parent == schema.Get().Notifications
	return s.Kind == schema.Container && !s.Presence && !isRootOrNotification
}

// stringValue returns all the text at or below a node (section 5).
func (e *evaluation) stringValue(c *cursor) string {
	if c.schema.IsLeaf() {
		text := c.element.Value().String()
		e.spend(len(text))
		return text
	}
	var all strings.Builder
	e.children(c, everyChild, func(child *cursor) bool {
		text := e.stringValue(child)
		all.WriteString(text)
		return e.spend(len(text))
	})
	return all.String()
}

// compareCursors returns the document order of two nodes, and 0 if they are the
// same. It goes by names and keys, since a lazy node is made anew at each reading.
func compareCursors(a, b *cursor) int {
	switch {
	case a == b:
		return 0
	case a.depth > b.depth:
		return cmp.Or(compareCursors(a.parent, b), 1)
	case a.depth < b.depth:
		return cmp.Or(compareCursors(a, b.parent), -1)
	}
	if order := compareCursors(a.parent, b.parent); order != 0 {
		return order
	}
	switch {
	case a.schema != b.schema:
		return cmp.Compare(a.schema.ID, b.schema.ID)
	case a.schema.Keys > 0:
		return a.element.Compare(b.element)
	}
	return cmp.Compare(a.index, b.index)
}

// gather returns the nodes of a stream.
func (e *evaluation) gather(nodes stream) (all []*cursor) {
	nodes(func(c *cursor) bool {
		all = append(all, c)
		return e.spend(stepsToHold)
	})
	return all
}

// ordered returns the nodes of a stream in document order, each once.
func (e *evaluation) ordered(nodes stream) []*cursor {
	all := e.gather(nodes)
	if e.err != nil {
		return nil
	}
	slices.SortStableFunc(all, compareCursors)
	return slices.CompactFunc(all, func(a, b *cursor) bool { return compareCursors(a, b) == 0 })
}

// drain streams some nodes once. It lets go of each, and so of what was read of it.
func (e *evaluation) drain(all []*cursor) stream {
	return func(visit visitor) bool {
		for i, c := range all {
			all[i] = nil
			if e.err != nil || !visit(c) {
				return false
			}
		}
		return e.err == nil
	}
}
