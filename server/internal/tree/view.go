package tree

import (
	"slices"
	"sync"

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
			if k = f(k); k != nil {
				kids = append(kids, k)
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
	case n == nil || n.Schema.Subtree&^classes == 0:
		return n
	case n.Schema.IsKey():
		return implied(n)
	case n.Schema.Subtree&classes == 0 && n.Schema.Parent != nil:
		return nil
	}
	v := view(n, func(k *Node) *Node { return Only(k, classes) })
	v.Implied = n.Implied || n.Schema.Class&classes == 0
	return v
}

// OfModules returns a view of the leaves that the given modules define.
func OfModules(n *Node, modules map[*schema.Module]bool) *Node {
	switch {
	case n == nil || n.Schema.IsLeaf() && modules[n.Schema.Module]:
		return n
	case n.Schema.IsKey():
		return implied(n)
	case n.Schema.IsLeaf():
		return nil
	}
	return view(n, func(k *Node) *Node { return OfModules(k, modules) })
}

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
		pairAll(a.Children(), b.Children(), true, func(x, y *Node) { kids = append(kids, Overlay(x, y)) })
		return kids
	}}
	return v
}

// WithDefaults returns a view of config that includes the defaults in use.
func WithDefaults(n *Node) *Node {
	switch {
	case n == nil || n.Schema.IsLeaf() || !n.Schema.HasDefault:
		return n
	case n.IsList():
		return view(n, WithDefaults)
	}
	v := n.with(n.Key())
	v.lazy = &lazy{children: func() []*Node {
		kids := slices.DeleteFunc(childrenAndDefaults(n), func(k *Node) bool { return k.IsDefault && unmetWhen(Path{n, k}) != nil })
		for i, k := range kids {
			kids[i] = WithDefaults(k)
		}
		return kids
	}}
	return v
}

// childrenAndDefaults adds what an absent child stands for, whatever its when
// statement says.
func childrenAndDefaults(n *Node) []*Node {
	set := n.Children()
	if n.IsList() {
		return set
	}
	kids := make([]*Node, 0, len(n.Schema.Children))
	for _, s := range n.Schema.Children {
		switch {
		case len(set) > 0 && set[0].Schema == s:
			kids, set = append(kids, set[0]), set[1:]
		case s.HasDefault && len(s.Cases) == 0 && (s.Kind == schema.Leaf || s.Kind == schema.Container && !s.Presence):
			kids = append(kids, defaultNodes()[s.ID])
		}
	}
	return kids
}

var defaultNodes = sync.OnceValue(func() (nodes []*Node) {
	for _, s := range schema.Get().Nodes {
		nodes = append(nodes, &Node{Schema: s, Value: s.Default, IsDefault: true})
	}
	return nodes
})

// TrimDefaults returns a view without the leaves that have their default value.
func TrimDefaults(n *Node) *Node {
	switch {
	case n == nil || !n.Schema.HasDefault:
		return n
	case !n.Schema.IsLeaf():
		return view(n, TrimDefaults)
	case n.Value == n.Schema.Default:
		return nil
	}
	return n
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
