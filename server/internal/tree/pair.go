package tree

// pairAll walks two ordered lists of siblings together. It calls f for each node
// of either, in order, with its counterpart in the other or nil.
func pairAll(a, b []*Node, f func(a, b *Node)) { pair(a, b, true, f) }

// pairUnshared is pairAll, but skips the nodes that both lists share. After an
// edit, those are all that it has not touched.
func pairUnshared(a, b []*Node, f func(a, b *Node)) { pair(a, b, false, f) }

func pair(a, b []*Node, includeShared bool, f func(a, b *Node)) {
	for len(a) > 0 || len(b) > 0 {
		order := 0 // negative if the next node is only in a, positive if only in b
		switch {
		case len(a) == 0:
			order = 1
		case len(b) == 0:
			order = -1
		case a[0] != b[0]:
			order = compare(a[0], b[0])
		}
		var fromA, fromB *Node
		if order <= 0 {
			fromA = a[0]
			a = a[1:]
		}
		if order >= 0 {
			fromB = b[0]
			b = b[1:]
		}
		if includeShared || fromA != fromB {
			f(fromA, fromB)
		}
	}
}

// either returns a, or b if a is nil.
func either(a, b *Node) *Node {
	if a != nil {
		return a
	}
	return b
}
