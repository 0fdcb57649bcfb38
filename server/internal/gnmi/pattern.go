package gnmi

import (
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// A pattern leads from the root to one schema node. Only its keys can be wildcards.
type pattern []step

// A step is a schema node, and for a list the entries to match.
type step struct {
	schema *schema.Node
	key    []*tree.Node // one for each key leaf; nil matches any value
}

func (s step) hasWildcard() bool { return slices.Contains(s.key, nil) }

func (s step) matchesKeyOf(n *tree.Node) bool {
	return slices.EqualFunc(s.key, n.Key(), func(want, got *tree.Node) bool {
		return want == nil || want.Value == got.Value
	})
}

// match calls found for each node below n that the pattern leads to. Path is
// that of n.
func (p pattern) match(path tree.Path, n *tree.Node, found func(tree.Path)) {
	if len(p) == 0 {
		found(path)
		return
	}
	first := p[0]
	child := n.Child(first.schema)
	candidates := []*tree.Node{child}
	if first.schema.Kind == schema.List {
		if first.hasWildcard() {
			candidates = child.Children()
		} else {
			candidates[0] = child.Entry(first.key...)
		}
	}
	for _, c := range candidates {
		if c != nil && first.matchesKeyOf(c) {
			p[1:].match(append(path, c), c, found)
		}
	}
}

// exactPath returns the one path that a pattern matches, if there is only one.
// It may end in a whole list.
func (p pattern) exactPath() (path tree.Path, ok bool) {
	for i, s := range p {
		hasKey := len(s.key) > 0
		isLast := i == len(p)-1
		switch {
		case hasKey && !s.hasWildcard():
			path = append(path, tree.NewEntry(s.schema, s.key...))
		case !hasKey || isLast:
			path = append(path, tree.New(s.schema))
		default:
			return nil, false
		}
	}
	return path, true
}

// isUndeletable returns whether the pattern leads to state or to a list's key.
func (p pattern) isUndeletable() bool {
	if len(p) == 0 {
		return false
	}
	target := p[len(p)-1].schema
	return target.Class != schema.Config || target.IsKey()
}
