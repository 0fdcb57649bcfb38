package doc

import (
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// inParts binds a container that an edit has more than once, as it does when a
// client strings several changes together, each with its whole path.
func (b Binder) inParts(path tree.Path, s *schema.Node, elements []*Element) (*tree.Node, error) {
	parts := make([]*tree.Node, len(elements))
	for i, e := range elements {
		part, err := b.instance(path, s, nil, e, false)
		if err != nil {
			return nil, err
		}
		parts[i] = part
	}
	return join(path, parts)
}

// join makes one edit of several that are about the same node. It refuses those
// that contradict each other, whose result RFC 6241, section 7.2, leaves undefined.
func join(path tree.Path, parts []*tree.Node) (*tree.Node, error) {
	first := parts[0]
	if len(parts) == 1 {
		return first, nil
	}
	op, err := commonOperation(path, parts)
	if err != nil {
		return nil, err
	}
	var all []*tree.Node
	for _, part := range parts {
		if part.Value != first.Value || part.IsDefault != first.IsDefault {
			return nil, tree.Errorf(tree.BadElement, path, "it is given twice, with different values")
		}
		for _, k := range part.Children() {
			if k.Op == tree.Inherit && part.Op != op {
				k.Op = part.Op
			}
			all = append(all, k)
		}
	}
	if len(all) == 0 {
		first.Op = op
		return first, nil
	}
	kids, err := joinSiblings(path, all)
	if err != nil {
		return nil, err
	}
	n := tree.New(first.Schema, kids...)
	n.IsEntry = first.IsEntry
	n.Op = op
	n.Line = first.Line
	return n, nil
}

// commonOperation returns the operation of the whole. If only some parts say merge,
// that is left to their children.
func commonOperation(path tree.Path, parts []*tree.Node) (tree.Op, error) {
	mergesOrInherits := func(op tree.Op) bool { return op == tree.Merge || op == tree.Inherit }
	op := parts[0].Op
	for _, part := range parts {
		switch {
		case part.Op == op:
		case mergesOrInherits(part.Op) && mergesOrInherits(op):
			op = tree.Inherit
			if part.HoldsValue() {
				op = tree.Merge // it has no children to leave that to
			}
		default:
			return op, tree.Errorf(tree.BadElement, path, "it is given twice, with different operations")
		}
	}
	return op, nil
}

// joinSiblings joins those of the children of all parts that are the same node.
func joinSiblings(path tree.Path, all []*tree.Node) (kids []*tree.Node, err error) {
	slices.SortStableFunc(all, tree.Compare)
	for len(all) > 0 {
		same := 1
		for same < len(all) && tree.Compare(all[0], all[same]) == 0 {
			same++
		}
		k, err := join(path.Down(all[0]), all[:same])
		if err != nil {
			return nil, err
		}
		if !k.IsEntry {
			if err := checkOneCase(path, k, kids); err != nil {
				return nil, err
			}
		}
		kids = append(kids, k)
		all = all[same:]
	}
	return kids, nil
}
