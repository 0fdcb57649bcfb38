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
			n = n.include(&Node{Schema: step.Schema}, false)
		}
		if n.Implied {
			n = n.include(step, i == len(path)-1)
		}
		if !n.Implied {
			return
		}
	}
}

// include returns n's counterpart of a child, which it adds if need be.
func (n *Node) include(child *Node, whole bool) *Node {
	i, found := len(n.kids), false
	if i > 0 && compare(n.kids[i-1], child) >= 0 {
		i, found = slices.BinarySearchFunc(n.kids, child, compare)
	}
	if found && !whole {
		return n.kids[i]
	}
	if !whole {
		skeleton := &Node{Schema: child.Schema, IsEntry: child.IsEntry, Implied: true}
		for _, k := range child.Key() {
			skeleton.kids = append(skeleton.kids, implied(k))
		}
		child = skeleton
	}
	if found {
		n.kids[i] = child
	} else {
		n.kids = slices.Insert(n.kids, i, child)
	}
	return child
}

// Root returns what has been selected, or nil.
func (s *Selection) Root() *Node { return s.root }

// Selected calls f for each topmost node below n that is not implied. It
// reports a list by its entries.
func Selected(path Path, n *Node, f func(Path)) {
	for _, k := range n.Children() {
		if k.Implied || k.IsList() && !k.Schema.IsLeaf() {
			Selected(path.Down(k), k, f)
		} else {
			f(path.Down(k))
		}
	}
}
