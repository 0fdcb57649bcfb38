package datastore

import (
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// allowLists are the leaf-lists of a reflector entry that allow all while they are empty.
var allowLists = []string{"allowed-sender-prefix", "allowed-dscp"}

// CheckEmptied refuses an edit in JSON or YAML that may empty a leaf-list by mistake,
// as that of a script does whose own list has come out empty or undefined:
//
//   - For an allow-list, [] reads as "allow nothing", and does the opposite.
//   - In a merge, null reads as "no change". (In a replace it is as good as left out.)
func CheckEmptied(config, edit *tree.Node, isReplace bool) error {
	return checkEmptied(nil, config, edit, isReplace)
}

func checkEmptied(path tree.Path, old, edit *tree.Node, isReplace bool) error {
	if old == nil {
		return nil
	}
	if edit.Schema.Kind == schema.LeafList {
		if edit.WasNull && !isReplace && !slices.Contains(allowLists, edit.Schema.Name) {
			return tree.Errorf(tree.InvalidValue, path, "null is no value; to empty the list, write []")
		}
		return CheckAllowList(path, edit)
	}
	for _, k := range edit.Children() {
		if err := checkEmptied(path.Down(k), old.Counterpart(k), k, isReplace); err != nil {
			return err
		}
	}
	return nil
}

// CheckAllowList refuses a node of an edit if it is an empty allow-list.
func CheckAllowList(path tree.Path, n *tree.Node) error {
	if !slices.Contains(allowLists, n.Schema.Name) || len(n.Children()) > 0 {
		return nil
	}
	return tree.Errorf(tree.InvalidValue, path, "an empty list would allow all; to mean that, delete it or leave it out")
}
