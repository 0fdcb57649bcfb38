package tree

import "slices"

// HasContent reports whether a node of an edit is a value, or has any value, entry
// or presence container in it besides its own keys.
func (n *Node) HasContent() bool {
	if n.HoldsValue() {
		return true
	}
	return slices.ContainsFunc(n.Children()[len(n.Key()):], func(k *Node) bool {
		return k.IsEntry || k.Schema.Presence || k.HasContent()
	})
}

// IsOnlyNull reports whether a node of an edit was null, or had nulls and no content.
func (n *Node) IsOnlyNull() bool { return !n.HasContent() && n.hasNull() }

func (n *Node) hasNull() bool { return n.WasNull || slices.ContainsFunc(n.Children(), (*Node).hasNull) }
