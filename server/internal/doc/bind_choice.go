package doc

import (
	"slices"

	"github.com/stampd/stampd/server/internal/tree"
)

// checkOneCase refuses a node if a sibling is in another case of its choice, and
// the edit sets both (RFC 7950, section 8.3.1).
func checkOneCase(path tree.Path, n *tree.Node, siblings []*tree.Node) error {
	for _, other := range siblings {
		if other.Schema.Excludes(n.Schema) && setsData(other) && setsData(n) {
			const text = "it cannot be given together with %s"
			return tree.Errorf(tree.BadElement, append(path, n), text, other.Schema.Name)
		}
	}
	return nil
}

// setsData reports whether a part of an edit puts anything into the config. A list,
// or a container without presence, may be there only to lead to what is deleted.
func setsData(n *tree.Node) bool {
	switch {
	case deletes(n.Op) || n.IsDefault:
		return false
	case n.IsEntry || n.Schema.Presence || n.HoldsValue():
		return true
	}
	return slices.ContainsFunc(n.Children(), setsData)
}
