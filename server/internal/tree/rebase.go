package tree

import "slices"

// Rebase returns theirs with the changes that lead from base to ours. It fails
// where both have changed the same thing in different ways.
func Rebase(base, ours, theirs *Node) (*Node, error) {
	merged, err := rebase(nil, base, ours, theirs)
	if err != nil {
		return nil, err
	}
	pruned, err := Prune(base, merged)
	if err == nil && pruned != merged {
		// Only the two sides together make some when statement false, so neither
		// meant its node to go. Without a base, Prune refuses that node by name.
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
	// Both sides have changed the node, in different ways.
	n := either(ours, theirs)
	if n.Schema.IsLeaf() {
		return nil, conflict(path)
	}
	deletedByOne := ours == nil || theirs == nil
	if deletedByOne && (n.IsEntry || n.Schema.Presence) {
		return nil, conflict(path)
	}
	kids, err := rebaseChildren(path, base, ours, theirs)
	if err != nil {
		return nil, err
	}
	return meaningful(n.with(kids)), nil
}

func rebaseChildren(path Path, base, ours, theirs *Node) (kids []*Node, err error) {
	pairAll(ours.Children(), theirs.Children(), func(our, their *Node) {
		if err != nil {
			return
		}
		k := either(our, their)
		if our != their {
			k, err = rebase(path.Down(k), base.Counterpart(k), our, their)
		}
		if k == nil || err != nil {
			return
		}
		inOtherCase := func(other *Node) bool { return other.Schema.Excludes(k.Schema) }
		if !k.IsEntry && slices.ContainsFunc(kids, inOtherCase) {
			err = conflict(path.Down(k))
		}
		kids = append(kids, k)
	})
	return kids, err
}

func conflict(path Path) error {
	return Errorf(OperationFailed, path,
		"it has also been changed in running since the candidate was edited; use discard-changes, and edit again")
}
