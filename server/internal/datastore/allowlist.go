package datastore

import "github.com/stampd/stampd/server/internal/tree"

// allowLists are the leaf-lists of a reflector entry that allow all while they are empty.
var allowLists = []string{"allowed-sender-prefix", "allowed-dscp"}

// CheckAllowLists refuses an edit that gives [] for an allow-list which has entries.
// That reads as "allow nothing" and does the opposite, and it is what a script sends
// whose own list has come out empty.
func CheckAllowLists(config, edit *tree.Node) error {
	entries := list(edit, reflectorList)
	for _, entry := range entries.Children() {
		old := list(config, reflectorList).Entry(entry.Key()...)
		for _, name := range allowLists {
			given := entry.Child(entry.Schema.Child(name))
			if given != nil && len(given.Children()) == 0 && old.Child(given.Schema) != nil {
				path := append(tree.PathTo(entries.Schema).Down(entry), given)
				return tree.Errorf(tree.InvalidValue, path, "an empty list would allow all; to mean that, delete it")
			}
		}
	}
	return nil
}
