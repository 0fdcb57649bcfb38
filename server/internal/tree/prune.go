package tree

import (
	"slices"
	"strings"

	"github.com/stampd/stampd/server/internal/schema"
)

// Prune applies the when statements to an edited tree. A node whose condition
// the edit has made false goes (RFC 7950, section 8.2); one that the edit
// itself has changed is an error.
func Prune(before, after *Node) (*Node, error) { return prune(nil, before, after) }

func prune(path Path, before, n *Node) (*Node, error) {
	if n == before || n.Schema.IsLeaf() {
		return n, nil
	}
	var kids []*Node
	var err error
	changed := false
	pairAll(before.Children(), n.kids, func(old, k *Node) {
		if k == nil || err != nil {
			return
		}
		var pruned *Node
		pruned, err = pruneChild(path, before, n, old, k)
		if pruned != k {
			changed = true
		}
		if pruned != nil {
			kids = append(kids, pruned)
		}
	})
	if !changed {
		return n, err
	}
	return meaningful(n.with(kids)), err
}

// pruneChild returns what is left of k, or nil. The path leads to its parent. The
// old nodes are what the two were before the edit.
func pruneChild(path Path, oldParent, parent, old, k *Node) (*Node, error) {
	edited := k != old
	if !k.IsEntry { // the condition of an entry is that of its list
		if condition := unmetWhen(path.Down(k)); condition != nil {
			isRetry := k.HasDefaultValue() && restates(oldParent, parent, condition)
			if edited && !repeats(oldParent, k) && !isRetry {
				return nil, Errorf(UnknownElement, path.Down(k), "it is allowed only when %s", condition.Text)
			}
			return nil, nil
		}
	}
	if !edited {
		return k, nil
	}
	return prune(path.Down(k), old, k)
}

// repeats reports whether a node only says what was in effect in its old parent,
// be that a default. A client that writes back what it has read sends such nodes.
func repeats(oldParent, n *Node) bool {
	return Equal(WithDefaults(oldParent).Child(n.Schema), WithDefaults(n))
}

// restates reports whether an edit has given a leaf that a condition reads the value
// that it had, as one does that is sent a second time.
func restates(oldParent, parent *Node, condition *schema.Condition) bool {
	return slices.ContainsFunc(parent.Children(), func(k *Node) bool {
		old := oldParent.Child(k.Schema)
		return k != old && Equal(k, old) && strings.Contains(condition.Text, "../"+k.Schema.Name)
	})
}
