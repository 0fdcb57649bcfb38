package tree

import "slices"

// Filter returns the part of a tree that a client has asked for, or nil.
type Filter func(root *Node) *Node

// Selection gathers nodes of a tree into a tree of their own, in which all
// that leads to them is implied. The zero value is empty.
type Selection struct {
	root *Node
}

// Add selects the node at the end of a path, with all below it.
func (s *Selection) Add(path Path) {
	if s.root == nil {
		s.root = implied(Root())
	}
	n := s.root
	for i, step := range path {
		if step.IsEntry {
			list := &Node{Schema: step.Schema} // which a path leaves out
			n = n.include(list, false)
		}
		if n.Implied {
			isLast := i == len(path)-1
			n = n.include(step, isLast)
		}
		if !n.Implied {
			return // it is selected, with all below it
		}
	}
}

// include returns n's counterpart of a child, which it adds if need be: with all
// below it if whole is set, or else as an implied node.
func (n *Node) include(child *Node, whole bool) *Node {
	// Most selections are made in order, so the child usually belongs at the end.
	i := len(n.kids)
	found := false
	if i > 0 && compare(n.kids[i-1], child) >= 0 {
		i, found = slices.BinarySearchFunc(n.kids, child, compare)
	}
	if found && !whole {
		return n.kids[i]
	}
	if !whole {
		child = skeleton(child)
	}
	if found {
		n.kids[i] = child
	} else {
		n.kids = slices.Insert(n.kids, i, child)
	}
	return child
}

// skeleton returns an implied copy of n, with no children but its keys.
func skeleton(n *Node) *Node {
	bare := &Node{Schema: n.Schema, IsEntry: n.IsEntry, Implied: true}
	for _, k := range n.Key() {
		bare.kids = append(bare.kids, implied(k))
	}
	return bare
}

// Root returns what has been selected, or nil.
func (s *Selection) Root() *Node { return s.root }

// Selected calls f for each topmost node below n that is not implied. For a
// list, it calls f with each entry.
func Selected(path Path, n *Node, f func(Path)) {
	for _, k := range n.Children() {
		if k.Implied || (k.IsList() && !k.Schema.IsLeaf()) {
			Selected(path.Down(k), k, f)
		} else {
			f(path.Down(k))
		}
	}
}
