package tree

import (
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
)

// Equal reports whether two trees hold the same data.
func Equal(a, b *Node) bool {
	if a == b || a == nil || b == nil {
		return a == b
	}
	return a.Schema == b.Schema && a.Value == b.Value && slices.EqualFunc(a.Children(), b.Children(), Equal)
}

// Diff calls f for each topmost node that only one of two trees has, and for
// each leaf and leaf-list that differs. It looks through implied nodes, lists
// and the containers outside any list, as the trees may hold only some entries.
func Diff(before, after *Node, f func(path Path, before, after *Node)) { diff(nil, before, after, f) }

func diff(path Path, before, after *Node, f func(Path, *Node, *Node)) {
	pair(before.Children(), after.Children(), func(b, a *Node) {
		n := a
		if n == nil {
			n = b
		}
		switch path := path.Down(n); {
		case n.Schema.IsLeaf():
			if !n.Implied && !Equal(b, a) {
				f(path, b, a)
			}
		case b != nil && a != nil || n.Implied || n.IsList() || !slices.ContainsFunc(path, isEntry):
			diff(path, b, a, f)
		case n.lazy == nil || hasLeaves(n):
			f(path, b, a)
		}
	})
}

func isEntry(n *Node) bool { return n.IsEntry }

func hasLeaves(n *Node) bool {
	return n.Schema.IsLeaf() && !n.Implied || slices.ContainsFunc(n.Children(), hasLeaves)
}

// Changed returns the parts of two trees that differ: all that is outside any
// list, and those entries of the outermost lists that are not equal.
func Changed(before, after *Node) (changedBefore, changedAfter *Node) {
	n := after
	if n == nil {
		n = before
	}
	if n.Schema.IsLeaf() {
		return before, after
	}
	var oldKids, newKids []*Node
	pairAll(before.Children(), after.Children(), !n.IsList(), func(b, a *Node) {
		if !n.IsList() {
			b, a = Changed(b, a)
		} else if Equal(b, a) {
			return
		}
		if b != nil {
			oldKids = append(oldKids, b)
		}
		if a != nil {
			newKids = append(newKids, a)
		}
	})
	return meaningful(n.with(oldKids)), meaningful(n.with(newKids))
}

// Entries calls f for each entry of the outermost lists of a tree.
func Entries(n *Node, f func(entry *Node)) {
	for _, k := range n.Children() {
		if k.IsEntry && k.Schema.Kind == schema.List {
			f(k)
		} else {
			Entries(k, f)
		}
	}
}

// WithoutLists returns all of a tree that is outside any list.
func WithoutLists(n *Node) *Node {
	if n.Schema.IsLeaf() {
		return n
	}
	var kids []*Node
	for _, k := range n.Children() {
		if k.Schema.Kind == schema.List {
			continue
		}
		if k = WithoutLists(k); k != nil {
			kids = append(kids, k)
		}
	}
	return meaningful(n.with(kids))
}
