package tree

import (
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
)

// view returns a lazy copy of n whose children pass through f, which drops one
// by returning nil.
func view(n *Node, f func(*Node) *Node) *Node {
	v := n.with(n.Key())
	v.lazy = &lazy{children: func() []*Node {
		source := n.Children()
		kids := make([]*Node, 0, len(source))
		for _, k := range source {
			if shown := f(k); shown != nil {
				kids = append(kids, shown)
			}
		}
		return kids
	}}
	if n.IsList() {
		v.lazy.find = func(key []*Node) *Node { return f(n.Entry(key...)) }
	}
	return v
}

// Redact returns a view without the secrets.
func Redact(n *Node) *Node {
	switch {
	case n == nil || !n.Schema.HasSecret:
		return n
	case n.Schema.Secret:
		return nil
	}
	return view(n, Redact)
}

// Only returns a view of the data of the given classes. What merely leads to
// such data is implied.
func Only(n *Node, classes schema.Class) *Node {
	switch {
	case n == nil || n.Schema.Subtree&^classes == 0: // all of it is wanted
		return n
	case n.Schema.IsKey():
		return implied(n)
	case n.Schema.Subtree&classes == 0 && n.Schema.Parent != nil: // none of it is, and it is not the root
		return nil
	}
	v := view(n, func(k *Node) *Node { return Only(k, classes) })
	v.Implied = n.Implied || n.Schema.Class&classes == 0
	return v
}

// OfModules returns a view of the leaves that the given modules define.
func OfModules(n *Node, modules map[*schema.Module]bool) *Node {
	switch {
	case n == nil || (n.Schema.IsLeaf() && modules[n.Schema.Module]):
		return n
	case n.Schema.IsKey():
		return implied(n)
	case n.Schema.IsLeaf():
		return nil
	}
	v := view(n, func(k *Node) *Node { return OfModules(k, modules) })
	if n.Schema.Presence && !modules[n.Schema.Module] {
		v.Implied = true // or it would be shown, with nothing in it
	}
	return v
}

// OfNodes returns a view of the nodes that are in a set, and of their keys.
func OfNodes(n *Node, nodes map[*schema.Node]bool) *Node {
	switch {
	case n == nil || n.Schema.IsKey():
		return n
	case !nodes[n.Schema]:
		return nil
	case n.Schema.IsLeaf():
		return n
	}
	return view(n, func(k *Node) *Node { return OfNodes(k, nodes) })
}

// implied returns a copy of n that is marked as implied.
func implied(n *Node) *Node {
	c := *n
	c.Implied = true
	return &c
}

// Overlay returns a view of a tree with the nodes of another added.
func Overlay(a, b *Node) *Node {
	switch {
	case a == nil:
		return b
	case b == nil || a.Schema.IsLeaf():
		return a
	}
	v := a.with(a.Key())
	v.lazy = &lazy{children: func() (kids []*Node) {
		pairAll(a.Children(), b.Children(), func(x, y *Node) { kids = append(kids, Overlay(x, y)) })
		return kids
	}}
	return v
}

// Leaves calls f for each leaf and leaf-list at or below the end of a path
// that is not implied, until f returns false.
func Leaves(path Path, n *Node, f func(Path) bool) bool {
	if n.Schema.IsLeaf() {
		return n.Implied || f(path)
	}
	for _, k := range n.Children() {
		if !Leaves(path.Down(k), k, f) {
			return false
		}
	}
	return true
}

// Freeze returns a copy of a tree that reads the same each time.
func Freeze(n *Node) *Node {
	if n.Schema.IsLeaf() {
		return n
	}
	kids := slices.Clone(n.Children())
	for i, k := range kids {
		kids[i] = Freeze(k)
	}
	return n.with(kids)
}
