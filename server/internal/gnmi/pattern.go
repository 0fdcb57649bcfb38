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
	keyed  bool         // the path gives any key, be it as a wildcard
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

// target returns the schema node that the pattern leads to.
func (p pattern) target() *schema.Node {
	if len(p) == 0 {
		return schema.Get().Root
	}
	return p[len(p)-1].schema
}

// matchesStartOf reports whether the pattern leads to a node of the path.
func (p pattern) matchesStartOf(path tree.Path) bool {
	return len(p) <= len(path) && slices.EqualFunc(p, path[:len(p)], func(s step, n *tree.Node) bool {
		return s.schema == n.Schema && s.matchesKeyOf(n)
	})
}

// isCoveredBy reports whether all that the pattern matches is inside what another does.
func (p pattern) isCoveredBy(outer pattern) bool {
	return len(outer) <= len(p) && slices.EqualFunc(outer, p[:len(outer)], func(wide, narrow step) bool {
		return wide.schema == narrow.schema && slices.EqualFunc(wide.key, narrow.key, func(a, b *tree.Node) bool {
			return a == nil || tree.Equal(a, b)
		})
	})
}

// endsInPartialKey reports whether the last step gives keys, but not of one entry.
func (p pattern) endsInPartialKey() bool {
	return len(p) > 0 && p[len(p)-1].keyed && p[len(p)-1].hasWildcard()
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
