// Package tree holds YANG data, config and state alike, as an immutable tree.
//
// An edit makes a new tree that shares all that it has not touched with the
// old one, so its cost follows its size. State is lazy: a node may produce its
// children only when asked, and anew each time, so that a reader of ten
// thousand sessions holds one at a time.
package tree

import (
	"cmp"
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
)

// Node is a container, a leaf, a whole list or leaf-list, or one of their
// entries. A nil *Node stands for absent data, and has no children.
type Node struct {
	Schema *schema.Node
	Value  schema.Value // of a leaf or of a leaf-list's entry

	// kids are in schema order, or in key order below a list. An entry of a
	// list has its keys here even if it is lazy.
	kids []*Node
	lazy *lazy

	// At is the time of the data, in nanoseconds since 1970: when a counter was
	// read, or an interval ended. If it is 0, that is the time of the snapshot or
	// the event that has the node. The root of a snapshot has the snapshot's.
	At int64

	Line    int32 // where a file has it, or 0
	Op      Op    // in an edit
	IsEntry bool
	// Implied marks a node that is in a selection only to lead to selected
	// ones, or as the key of an entry that does.
	Implied bool
	// IsDefault marks a leaf that WithDefaults has added or, in an edit, one that
	// returns to its default.
	IsDefault bool
	// WasNull marks a node of an edit for which JSON or YAML had null.
	WasNull bool
}

// lazy makes the children of a node on demand.
type lazy struct {
	children func() []*Node
	find     func(key []*Node) *Node // optional: a list's entry, without listing all
}

// Root returns a tree with the given top-level nodes.
func Root(kids ...*Node) *Node { return New(schema.Get().Root, kids...) }

// New returns a container, list or leaf-list with the children that are not nil.
func New(s *schema.Node, kids ...*Node) *Node {
	n := &Node{Schema: s, kids: slices.DeleteFunc(kids, func(k *Node) bool { return k == nil })}
	slices.SortStableFunc(n.kids, compare)
	return n
}

// NewEntry returns an entry of a list. The children must include its keys.
func NewEntry(s *schema.Node, kids ...*Node) *Node {
	n := New(s, kids...)
	n.IsEntry = true
	return n
}

// NewLeaf returns a leaf, or an entry of a leaf-list.
func NewLeaf(s *schema.Node, v schema.Value) *Node {
	return &Node{Schema: s, Value: v, IsEntry: s.Kind == schema.LeafList}
}

// IsList reports whether the node is a whole list or leaf-list.
func (n *Node) IsList() bool {
	return !n.IsEntry && (n.Schema.Kind == schema.List || n.Schema.Kind == schema.LeafList)
}

// HoldsValue reports whether the node is a leaf, or one entry of a leaf-list.
func (n *Node) HoldsValue() bool { return n.Schema.IsLeaf() && !n.IsList() }

// Children returns the children, which the caller must not modify.
func (n *Node) Children() []*Node {
	switch {
	case n == nil:
		return nil
	case n.lazy != nil:
		return n.lazy.children()
	}
	return n.kids
}

// Key returns the key leaves of a list's entry, and nothing for other nodes.
func (n *Node) Key() []*Node {
	if !n.IsEntry {
		return nil
	}
	return n.kids[:n.Schema.Keys]
}

// compare orders siblings.
func compare(a, b *Node) int {
	if !a.IsEntry {
		return cmp.Compare(a.Schema.ID, b.Schema.ID)
	}
	if a.Schema.Kind == schema.LeafList {
		return a.Value.Compare(b.Value)
	}
	return compareKeys(a, b.Key())
}

func compareKeys(entry *Node, key []*Node) int {
	for i, k := range key {
		if c := entry.kids[i].Value.Compare(k.Value); c != 0 {
			return c
		}
	}
	return 0
}

// Child returns the child that s defines.
func (n *Node) Child(s *schema.Node) *Node {
	for _, k := range n.Children() {
		if k.Schema == s {
			return k
		}
	}
	return nil
}

// Descendant returns the node that s defines, through containers only.
func (n *Node) Descendant(s *schema.Node) *Node {
	if n == nil || n.Schema == s {
		return n
	}
	return n.Descendant(s.Parent).Child(s)
}

// Entry returns the entry of a list that has the given key leaves.
func (n *Node) Entry(key ...*Node) *Node {
	if n != nil && n.lazy != nil && n.lazy.find != nil {
		return n.lazy.find(key)
	}
	kids := n.Children()
	if i, found := slices.BinarySearchFunc(kids, key, compareKeys); found {
		return kids[i]
	}
	return nil
}

// Counterpart returns the child that stands where k does in another tree, or nil.
func (n *Node) Counterpart(k *Node) *Node {
	kids := n.Children()
	if i, found := slices.BinarySearchFunc(kids, k, compare); found {
		return kids[i]
	}
	return nil
}

// Duplicate returns the second of two children that are the same node, if any.
func (n *Node) Duplicate() *Node {
	for i := 1; i < len(n.kids); i++ {
		if compare(n.kids[i-1], n.kids[i]) == 0 {
			return n.kids[i]
		}
	}
	return nil
}

// Count returns the number of nodes in a tree.
func (n *Node) Count() int {
	count := 1
	for _, k := range n.Children() {
		count += k.Count()
	}
	return count
}

// with returns a copy of n that has other children.
func (n *Node) with(kids []*Node) *Node {
	c := *n
	c.kids = kids
	c.lazy = nil
	return &c
}

// meaningful returns n, or nil if it is an empty list, leaf-list or container
// without presence. Those exist only through their children (RFC 7950, section 7.5.1).
func meaningful(n *Node) *Node {
	if len(n.kids) > 0 || n.IsEntry {
		return n
	}
	isRoot := n.Schema.Parent == nil
	if isRoot || n.Schema.Presence || n.Schema.Kind == schema.Leaf {
		return n
	}
	return nil
}

// Stub returns a node that names n, and has no content but its keys.
func (n *Node) Stub() *Node {
	stub := &Node{Schema: n.Schema, IsEntry: n.IsEntry, Implied: n.Implied}
	for _, k := range n.Key() {
		stub.kids = append(stub.kids, NewLeaf(k.Schema, k.Value))
	}
	return stub
}

// Compare orders two entries, of one list or of different ones, as a walk of
// the tree meets them.
func Compare(a, b *Node) int {
	if a.Schema != b.Schema {
		return cmp.Compare(a.Schema.ID, b.Schema.ID)
	}
	return compare(a, b)
}
