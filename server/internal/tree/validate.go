package tree

import (
	"cmp"
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
)

// Prune applies the when statements to an edited tree. A node whose condition
// the edit has made false goes (RFC 7950, section 8.2); one that the edit
// itself has set is an error.
func Prune(before, after *Node) (*Node, error) { return prune(nil, before, after) }

func prune(path Path, before, n *Node) (*Node, error) {
	if n == before || n.Schema.IsLeaf() {
		return n, nil
	}
	var kids []*Node
	var err error
	changed := false
	pairAll(before.Children(), n.kids, true, func(old, k *Node) {
		if k == nil || err != nil {
			return
		}
		pruned := k
		if !k.IsEntry {
			if c := unmetWhen(path.Down(k)); c != nil {
				if pruned = nil; k != old {
					err = Errorf(UnknownElement, path.Down(k), "it is allowed only when %s", c.Text)
				}
			}
		}
		if pruned != nil && k != old {
			pruned, err = prune(path.Down(k), old, k)
		}
		if changed = changed || pruned != k; pruned != nil {
			kids = append(kids, pruned)
		}
	})
	if !changed {
		return n, err
	}
	return meaningful(n.with(kids)), err
}

// Validate checks the constraints of the model on a pruned tree, given a
// valid one that it may share nodes with. Types are checked by the parsers.
func Validate(valid, n *Node) error {
	return cmp.Or(validate(nil, valid, n), checkRefs(n, nil, n))
}

func validate(path Path, valid, n *Node) (err error) {
	if n.IsList() {
		if uint64(len(n.kids)) > n.Schema.MaxElements {
			e := Errorf(OperationFailed, path, "it may have at most %d entries", n.Schema.MaxElements)
			e.AppTag = "too-many-elements"
			return e
		}
	} else if err := checkChildren(path, n); err != nil {
		return err
	}
	pair(valid.Children(), n.kids, func(old, k *Node) {
		if err == nil && k != nil && (k.IsList() || !k.Schema.IsLeaf()) {
			err = validate(path.Down(k), old, k)
		}
	})
	return err
}

// checkChildren checks all children of a changed node, since a must statement
// may refer to siblings.
func checkChildren(path Path, n *Node) error {
	for _, s := range n.Schema.Children {
		if s.Mandatory && s.Class == schema.Config && n.Child(s) == nil {
			e := Errorf(MissingElement, path, "%s is missing", s.Name)
			e.Element = s.Name
			return e
		}
	}
	for _, k := range n.kids {
		instances := []*Node{k}
		if k.IsList() && len(k.Schema.Must) > 0 {
			instances = k.kids
		}
		for _, instance := range instances {
			at := append(slices.Clip(path), instance)
			if c := unmet(k.Schema.Must, at); c != nil {
				e := Errorf(OperationFailed, at, "%s", cmp.Or(c.Message, "it must satisfy "+c.Text))
				e.AppTag = "must-violation"
				return e
			}
		}
	}
	return nil
}

// checkRefs checks all leafrefs. In these modules each refers to the key of a
// list that is in no other list.
func checkRefs(root *Node, path Path, n *Node) error {
	if target := n.Schema.Ref; target != nil && root.Descendant(target.Parent).Entry(n) == nil {
		e := Errorf(DataMissing, path, "it needs %s %q, which does not exist or would be deleted", target.Parent.Name, n.Value)
		e.AppTag = "instance-required"
		return e
	}
	for _, k := range n.kids {
		if k.Schema.HasRef {
			if err := checkRefs(root, path.Down(k), k); err != nil {
				return err
			}
		}
	}
	return nil
}
