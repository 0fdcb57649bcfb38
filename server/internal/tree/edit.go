package tree

import (
	"slices"
)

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
	LeaveAbsent // the same, but an absent node is passed over
)

func (op Op) String() string {
	return [...]string{"inherit", "merge", "replace", "create", "delete", "remove", "none", "none"}[op]
}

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
	if e.root = root; root == nil {
		e.root = Root()
	}
	return err
}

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
		if edit.Schema.IsLeaf() && !edit.IsList() || old == nil && op == LeaveAbsent {
			return old, nil
		}
		if old == nil && (edit.IsEntry || edit.Schema.Presence) {
			return nil, Errorf(DataMissing, path, "it does not exist, and the default operation is none")
		}
	case Inherit, Merge:
	}
	return e.applyBelow(path, old, edit, op)
}

func (e *Editor) applyBelow(path Path, old, edit *Node, op Op) (*Node, error) {
	if edit.Schema.IsLeaf() && !edit.IsList() {
		return edit, nil
	}
	n := old
	if !e.owned[n] {
		n = &Node{Schema: edit.Schema, IsEntry: edit.IsEntry, Line: edit.Line, kids: slices.Clone(old.Children())}
		e.owned[n] = true
	}
	for _, k := range edit.kids {
		i, found := slices.BinarySearchFunc(n.kids, k, compare)
		var before *Node
		if found {
			if before = n.kids[i]; k.Schema.IsKey() {
				continue
			}
		}
		after, err := e.apply(path.Down(k), before, k, op)
		switch {
		case err != nil:
			return nil, err
		case after != nil && found:
			n.kids[i] = after
		case after != nil:
			n.kids = slices.Insert(n.kids, i, after)
			if len(k.Schema.Cases) > 0 && !k.IsEntry {
				n.kids = slices.DeleteFunc(n.kids, func(other *Node) bool { return other.Schema.Excludes(k.Schema) })
			}
		case found:
			n.kids = slices.Delete(n.kids, i, i+1)
		}
	}
	return meaningful(n), nil
}

// keepSecrets gives a replacement the secrets that it does not mention, since
// a client that reads the config and writes it back never saw them.
func keepSecrets(old, fresh *Node) *Node {
	if old == nil || fresh == nil || !old.Schema.HasSecret || old.Schema.Secret {
		return fresh
	}
	var kids []*Node
	pairAll(old.kids, fresh.kids, true, func(before, after *Node) {
		if after != nil {
			kids = append(kids, keepSecrets(before, after))
		} else if before.Schema.Secret {
			kids = append(kids, before)
		}
	})
	return fresh.with(kids)
}
