package tree

import "slices"

// Rebase returns theirs with the changes that lead from base to ours. It fails
// where both have changed the same thing in different ways.
func Rebase(base, ours, theirs *Node) (*Node, error) {
	merged, err := rebase(nil, base, ours, theirs)
	if err != nil {
		return nil, err
	}
	// A when statement that one side has made false would drop the other's leaf.
	pruned, err := Prune(base, merged)
	if err == nil && pruned != merged {
		return Prune(nil, merged)
	}
	return pruned, err
}

func rebase(path Path, base, ours, theirs *Node) (*Node, error) {
	switch {
	case Equal(base, ours):
		return theirs, nil
	case Equal(base, theirs) || Equal(ours, theirs):
		return ours, nil
	}
	n := ours
	if n == nil {
		n = theirs
	}
	if n.Schema.IsLeaf() || (ours == nil || theirs == nil) && (n.IsEntry || n.Schema.Presence) {
		return nil, conflict(path)
	}
	var kids []*Node
	var err error
	pairAll(ours.Children(), theirs.Children(), true, func(a, b *Node) {
		k := a
		if k == nil {
			k = b
		}
		if a != b && err == nil {
			var old *Node
			if i, found := slices.BinarySearchFunc(base.Children(), k, compare); found {
				old = base.Children()[i]
			}
			k, err = rebase(path.Down(k), old, a, b)
		}
		if k == nil || err != nil {
			return
		}
		if !k.IsEntry && slices.ContainsFunc(kids, func(other *Node) bool { return other.Schema.Excludes(k.Schema) }) {
			err = conflict(path.Down(k))
		}
		kids = append(kids, k)
	})
	return meaningful(n.with(kids)), err
}

func conflict(path Path) error {
	return Errorf(OperationFailed, path, "it has also been changed in running since the candidate was edited; use discard-changes, and edit again")
}
