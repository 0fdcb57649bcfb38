package tree

import (
	"slices"
	"sync"

	"github.com/stampd/stampd/server/internal/schema"
)

// WithDefaults returns a view of config that includes the defaults in use. It adds
// no state: a counter that is absent was not measured, which is not the same as 0.
func WithDefaults(n *Node) *Node {
	switch {
	case n == nil || n.Schema.IsLeaf() || !n.Schema.HasDefault:
		return n
	case n.IsList():
		return view(n, WithDefaults)
	}
	v := n.with(n.Key())
	v.lazy = &lazy{children: func() []*Node {
		// A default whose when statement is false is not in use (RFC 7950, section 7.6.1).
		unused := func(k *Node) bool { return k.IsDefault && unmetWhen(Path{n, k}) != nil }
		kids := slices.DeleteFunc(childrenAndDefaults(n), unused)
		for i, k := range kids {
			kids[i] = WithDefaults(k)
		}
		return kids
	}}
	return v
}

// childrenAndDefaults returns the children of n, and a default node for each
// absent one that has any, whatever its when statement says.
func childrenAndDefaults(n *Node) []*Node {
	set := n.Children()
	if n.IsList() {
		return set
	}
	kids := make([]*Node, 0, len(n.Schema.Children))
	for _, s := range n.Schema.Children {
		switch {
		case len(set) > 0 && set[0].Schema == s:
			kids = append(kids, set[0])
			set = set[1:]
		case existsByDefault(s):
			kids = append(kids, defaultNodes()[s.ID])
		}
	}
	return kids
}

// existsByDefault reports whether a node that is not set still stands for a value:
// it is a leaf with a default, or a container without presence above such a leaf.
func existsByDefault(s *schema.Node) bool {
	if !s.HasDefault || len(s.Cases) > 0 {
		return false
	}
	return s.Kind == schema.Leaf || (s.Kind == schema.Container && !s.Presence)
}

// defaultNodes has, by schema ID, the node that stands for an absent one.
var defaultNodes = sync.OnceValue(func() (nodes []*Node) {
	for _, s := range schema.Get().Nodes {
		nodes = append(nodes, &Node{Schema: s, Value: s.Default, IsDefault: true})
	}
	return nodes
})

// HasDefaultValue reports whether a node is a leaf with the value of its default.
func (n *Node) HasDefaultValue() bool {
	return n.Schema.Default.Kind != schema.None && n.Value == n.Schema.Default
}

// TrimDefaults returns a view without the leaves, of config or state, that have
// their default value (RFC 6243, section 3.2).
func TrimDefaults(n *Node) *Node {
	switch {
	case n == nil || n.HasDefaultValue():
		return nil
	case n.Schema.IsLeaf():
		return n
	}
	return view(n, TrimDefaults)
}
