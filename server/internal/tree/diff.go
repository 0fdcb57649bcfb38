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
// each leaf and leaf-list that differs in its value or its time. It looks through
// implied nodes, lists and the containers outside any list, as the trees may hold
// only some entries.
func Diff(before, after *Node, f func(path Path, before, after *Node)) { diff(nil, before, after, f) }

func diff(path Path, before, after *Node, f func(Path, *Node, *Node)) {
	pairUnshared(before.Children(), after.Children(), func(was, is *Node) {
		n := either(is, was)
		childPath := path.Down(n)
		inBoth := was != nil && is != nil
		switch {
		case n.Schema.IsLeaf():
			if !n.Implied && (!Equal(was, is) || was.At != is.At) {
				f(childPath, was, is)
			}
		case inBoth || n.Implied || n.IsList() || !slices.ContainsFunc(childPath, isEntry):
			diff(childPath, was, is, f)
		case n.lazy == nil || HasLeaves(n): // a lazy node may turn out to be empty
			f(childPath, was, is)
		}
	})
}

func isEntry(n *Node) bool { return n.IsEntry }

// HasLeaves reports whether a tree has any leaf or leaf-list that is not implied.
func HasLeaves(n *Node) bool {
	if n.Schema.IsLeaf() && !n.Implied {
		return true
	}
	return slices.ContainsFunc(n.Children(), HasLeaves)
}

// Changed returns the parts of two trees that differ: all that is outside any
// list, and those entries of the outermost lists that are not equal.
func Changed(before, after *Node) (changedBefore, changedAfter *Node) {
	n := either(after, before)
	if n.Schema.IsLeaf() {
		return before, after
	}
	var oldKids, newKids []*Node
	keep := func(was, is *Node) {
		if was != nil {
			oldKids = append(oldKids, was)
		}
		if is != nil {
			newKids = append(newKids, is)
		}
	}
	if n.IsList() {
		pairUnshared(before.Children(), after.Children(), func(was, is *Node) {
			if !Equal(was, is) {
				keep(was, is)
			}
		})
	} else {
		pairAll(before.Children(), after.Children(), func(was, is *Node) { keep(Changed(was, is)) })
	}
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
		if rest := WithoutLists(k); rest != nil {
			kids = append(kids, rest)
		}
	}
	return meaningful(n.with(kids))
}
