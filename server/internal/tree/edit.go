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
		op = Merge
	case Replace:
		fresh, err := e.applyBelow(path, nil, edit, Merge)
		return keepSecrets(old, fresh), err
	case Leave, LeaveAbsent:
		if edit.holdsValue() || (old == nil && op == LeaveAbsent) {
			return old, nil
		}
		if old == nil && (edit.IsEntry || edit.Schema.Presence) {
			return nil, Errorf(DataMissing, path, "it does not exist, and the default operation is none")
		}
	case Inherit, Merge:
	}
	return e.applyBelow(path, old, edit, op)
}

// applyBelow applies the children of an edit, or takes the value of a leaf.
func (e *Editor) applyBelow(path Path, old, edit *Node, op Op) (*Node, error) {
	if edit.holdsValue() {
		return edit, nil
	}
	n := old
	if !e.owned[n] {
		n = &Node{Schema: edit.Schema, IsEntry: edit.IsEntry, Line: edit.Line, kids: slices.Clone(old.Children())}
		e.owned[n] = true
	}
	for _, k := range edit.kids {
		if err := e.applyChild(path, n, k, op); err != nil {
			return nil, err
		}
	}
	return meaningful(n), nil
}

// applyChild edits one child of a parent that the editor owns, and that the path
// leads to.
func (e *Editor) applyChild(path Path, parent, edit *Node, op Op) error {
	i, found := slices.BinarySearchFunc(parent.kids, edit, compare)
	var before *Node
	if found {
		if edit.Schema.IsKey() {
			return nil // it only names the entry
		}
		before = parent.kids[i]
	}
	after, err := e.apply(path.Down(edit), before, edit, op)
	if err != nil {
		return err
	}
	switch {
	case after != nil && found:
		parent.kids[i] = after
	case after != nil:
		parent.kids = slices.Insert(parent.kids, i, after)
		if len(edit.Schema.Cases) > 0 && !edit.IsEntry {
			// A node of one case deletes those of all others (RFC 7950, section 7.9).
			parent.kids = slices.DeleteFunc(parent.kids, func(k *Node) bool { return k.Schema.Excludes(edit.Schema) })
		}
	case found:
		parent.kids = slices.Delete(parent.kids, i, i+1)
	}
	return nil
}

// keepSecrets gives a replacement the secrets that it does not mention, since
// a client that reads the config and writes it back never saw them.
func keepSecrets(old, fresh *Node) *Node {
	if old == nil || fresh == nil || !old.Schema.HasSecret || old.Schema.Secret {
		return fresh
	}
	var kids []*Node
	pairAll(old.kids, fresh.kids, func(before, after *Node) {
		if after != nil {
			kids = append(kids, keepSecrets(before, after))
		} else if before.Schema.Secret {
			kids = append(kids, before)
		}
	})
	return fresh.with(kids)
}
