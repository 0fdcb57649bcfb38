package tree

import "slices"

// Op is what an edit does to a node (RFC 6241, section 7.2).
type Op uint8

// The operations.
const (
	Inherit Op = iota // that of the parent
	Merge
	Replace
	Create
	Delete
	Remove
	Leave       // NETCONF's "none": a node must exist, and stays as it is
	LeaveAbsent // a node stays as it is, and one that is absent is passed over
)

var opNames = [...]string{
	Inherit:     "inherit",
	Merge:       "merge",
	Replace:     "replace",
	Create:      "create",
	Delete:      "delete",
	Remove:      "remove",
	Leave:       "none",
	LeaveAbsent: "none",
}

func (op Op) String() string { return opNames[op] }

// Editor makes a new tree out of an old one, which it leaves as it is. After
// an error it is of no further use.
type Editor struct {
	root  *Node
	owned map[*Node]bool // nodes that nobody else has seen, and so can change in place
}

// Edit starts editing a tree.
func Edit(root *Node) *Editor { return &Editor{root: root, owned: map[*Node]bool{}} }

// Root returns the tree as edited so far. A further Apply may change it.
func (e *Editor) Root() *Node { return e.root }

// Apply carries out an edit, whose root has the operation op unless it has
// one of its own.
func (e *Editor) Apply(edit *Node, op Op) error {
	root, err := e.apply(nil, e.root, edit, op)
	e.root = root
	if root == nil {
		e.root = Root()
	}
	return err
}

// apply returns what an edit makes of a node. Nil stands for an absent one.
//
// Whether a node exists is judged by the config before the edit, even if a replace
// above it, or another case of its choice, is about to delete it.
func (e *Editor) apply(path Path, old, edit *Node, op Op) (*Node, error) {
	if edit.Op != Inherit {
		op = edit.Op
	}
	switch op {
	case Delete:
		if old == nil {
			return nil, Errorf(DataMissing, path, "it cannot be deleted, as it does not exist")
		}
		return nil, nil
	case Remove:
		return nil, nil
	case Create:
		if old != nil {
			return nil, Errorf(DataExists, path, "it cannot be created, as it exists already")
		}
	case Leave, LeaveAbsent:
		if edit.IsDefault {
			return nil, Errorf(InvalidValue, path,
				"it is marked as a default, which needs the operation merge, replace or create")
		}
		if edit.HoldsValue() || (old == nil && op == LeaveAbsent) {
			return old, nil
		}
		if old == nil && (edit.IsEntry || edit.Schema.Presence) {
			return nil, Errorf(DataMissing, path, "it does not exist, and the default operation is none")
		}
	case Inherit, Merge, Replace:
	}
	switch {
	case edit.IsDefault:
		return nil, nil // the leaf returns to its default (RFC 6243, section 4.5.2)
	case edit.HoldsValue():
		return edit, nil
	}
	return e.applyBelow(path, old, edit, op)
}

// applyBelow applies the children of an edit.
func (e *Editor) applyBelow(path Path, old, edit *Node, op Op) (*Node, error) {
	n := old
	if !e.owned[n] {
		n = &Node{Schema: edit.Schema, IsEntry: edit.IsEntry, Line: edit.Line, kids: slices.Clone(old.Children())}
		e.owned[n] = true
	}
	if op == Replace {
		n.kids = leftByReplace(n, edit)
	}
	var chosen []*Node // the new children that are in a case of a choice
	for _, k := range edit.kids {
		if op == Replace && isHiddenSecret(n, k) {
			continue
		}
		added, err := e.applyChild(path, n, k, op)
		if err != nil {
			return nil, err
		}
		if added && len(k.Schema.Cases) > 0 && !k.IsEntry {
			chosen = append(chosen, k)
		}
	}
	// A node of one case deletes those of all others (RFC 7950, section 7.9).
	for _, c := range chosen {
		n.kids = slices.DeleteFunc(n.kids, func(k *Node) bool { return k.Schema.Excludes(c.Schema) })
	}
	return meaningful(n), nil
}

// applyChild edits one child of a parent that the editor owns, and that the path
// leads to. It reports whether the child is new.
func (e *Editor) applyChild(path Path, parent, edit *Node, op Op) (added bool, err error) {
	i, found := slices.BinarySearchFunc(parent.kids, edit, compare)
	var before *Node
	if found {
		if edit.Schema.IsKey() {
			return false, nil // it only names the entry
		}
		before = parent.kids[i]
	}
	after, err := e.apply(path.Down(edit), before, edit, op)
	if err != nil {
		return false, err
	}
	switch {
	case after != nil && found:
		parent.kids[i] = after
	case after != nil:
		parent.kids = slices.Insert(parent.kids, i, after)
	case found:
		parent.kids = slices.Delete(parent.kids, i, i+1)
	}
	return after != nil && !found, nil
}

// leftByReplace returns the children of old that a replacement names, for it to
// edit. It also leaves the secrets, since a client that reads the config and
// writes it back never saw them.
func leftByReplace(old, replacement *Node) (kids []*Node) {
	pairAll(old.kids, replacement.kids, func(k, named *Node) {
		if k != nil && (named != nil || beginsSecret(old, k)) {
			kids = append(kids, k)
		}
	})
	return kids
}

// isHiddenSecret reports whether an edit has the container of a secret with
// nothing in it, which says no more than leaving it out.
func isHiddenSecret(parent, edit *Node) bool {
	isEmpty := !edit.HoldsValue() && len(edit.kids) == 0
	return isEmpty && edit.Op == Inherit && beginsSecret(parent, edit)
}

func beginsSecret(parent, child *Node) bool { return child.Schema.Secret && !parent.Schema.Secret }
