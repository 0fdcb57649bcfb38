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
		var err error
		switch {
		case !k.Schema.IsLeaf():
			err = checkEmptied(path.Down(k), old.Counterpart(k), k, isReplace)
		case k.Schema.Kind == schema.LeafList && len(k.Children()) == 0:
			err = checkEmptyList(path.Down(k), old, isReplace)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// checkEmptyList checks the leaf-list at the end of a path, which an edit gives no
// values. OldParent is nil if the edit creates the node that has it.
func checkEmptyList(path tree.Path, oldParent *tree.Node, isReplace bool) error {
	list := path.Last()
	hadValues := oldParent.Counterpart(list) != nil
	isCreatedEmpty := oldParent == nil && !list.WasNull
	if slices.Contains(allowLists, list.Schema.Name) && (hadValues || isCreatedEmpty) {
		return tree.Errorf(tree.InvalidValue, path, "an empty list would allow all; to mean that, delete it or leave it out")
	}
	if list.WasNull && hadValues && !isReplace {
		return tree.Errorf(tree.InvalidValue, path, "null is no value; to empty the list, write []")
	}
	return nil
}
