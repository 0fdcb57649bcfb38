package tree

import (
	"cmp"
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
)

// Validate checks the constraints of the model on a pruned tree, given a
// valid one that it may share nodes with. Types are checked by the parsers.
func Validate(valid, n *Node) error {
	if err := validate(nil, valid, n); err != nil {
		return err
	}
	return checkRefs(n, nil, n)
}

func validate(path Path, valid, n *Node) (err error) {
	if n.IsList() {
		err = checkLength(path, n)
	} else {
		err = checkChildren(path, n)
	}
	if err != nil {
		return err
	}
	pairUnshared(valid.Children(), n.kids, func(old, k *Node) {
		if err == nil && k != nil && !k.HoldsValue() {
			err = validate(path.Down(k), old, k)
		}
	})
	return err
}

// checkLength checks the max-elements of a list (RFC 7950, section 15.2).
func checkLength(path Path, list *Node) error {
	if uint64(len(list.kids)) <= list.Schema.MaxElements {
		return nil
	}
	e := Errorf(OperationFailed, path, "it may have at most %d entries", list.Schema.MaxElements)
	e.AppTag = "too-many-elements"
	return e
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
			if err := checkMust(append(slices.Clip(path), instance)); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkMust checks the must statements of the end of a path (RFC 7950, section 15.4).
func checkMust(path Path) error {
	condition := unmet(path.Last().Schema.Must, path)
	if condition == nil {
		return nil
	}
	e := Errorf(OperationFailed, path, "%s", cmp.Or(condition.Message, "it must satisfy "+condition.Text))
	e.AppTag = "must-violation"
	return e
}

// checkRefs checks all leafrefs (RFC 7950, section 15.5). In these modules each
// refers to the key of a list that is in no other list.
func checkRefs(root *Node, path Path, n *Node) error {
	if target := n.Schema.Ref; target != nil {
		list := target.Parent
		if root.Descendant(list).Entry(n) == nil {
			e := Errorf(DataMissing, path,
				"it needs %s %q, which does not exist or would be deleted", list.Name, n.Value)
			e.AppTag = "instance-required"
			return e
		}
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
