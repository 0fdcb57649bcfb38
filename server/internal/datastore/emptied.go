package datastore

import (
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// allowLists are the leaf-lists of a reflector entry that allow all while they are empty.
var allowLists = []string{"allowed-sender-prefix", "allowed-dscp"}

// CheckEmptied refuses an edit in JSON or YAML that may leave a leaf-list empty by
// mistake, as that of a script does whose own list has come out empty or undefined:
//
//   - For an allow-list, [] reads as "allow nothing", and does the opposite. It passes
//     only for an entry that allows all already.
//   - In a merge, null reads as "no change". In a replace it is as good as left out,
//     unless that drops an allow-list.
func CheckEmptied(config, edit *tree.Node, isReplace bool) error {
	return checkEmptied(nil, config, edit, isReplace)
}

// checkEmptied checks the children of a node of an edit. Old is nil if that is new.
func checkEmptied(path tree.Path, old, edit *tree.Node, isReplace bool) error {
	for _, k := range edit.Children() {
		was := old.Counterpart(k)
		isEmpty := k.Schema.Kind == schema.LeafList && len(k.Children()) == 0
		opens := was != nil || old == nil && !k.WasNull
		switch {
		case !k.Schema.IsLeaf():
			if err := checkEmptied(path.Down(k), was, k, isReplace); err != nil {
				return err
			}
		case isEmpty && slices.Contains(allowLists, k.Schema.Name) && opens:
			return tree.Errorf(tree.InvalidValue, path.Down(k),
				"an empty list would allow all; to mean that, delete it or leave it out")
		case isEmpty && k.WasNull && was != nil && !isReplace:
			return tree.Errorf(tree.InvalidValue, path.Down(k), "null is no value; to empty the list, write []")
		}
	}
	return nil
}
