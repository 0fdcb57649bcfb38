package gnmi

import (
	"cmp"
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// emptiedParents gathers the nodes that a Set may mean to delete by their leaves.
// Clients such as ygot.Diff know only leaves: they remove a list entry by deleting
// each of its leaves, the keys among them, and a presence container likewise.
type emptiedParents struct {
	all    []*emptiedParent
	byPath map[string]*emptiedParent
}

// An emptiedParent is an entry whose key is deleted, or a presence container whose leaf is.
type emptiedParent struct {
	path tree.Path
	keys map[*schema.Node]bool // those that are deleted
	// byName is set if a delete has named a key, which is an error if the entry stays.
	byName bool
}

// note takes a node that a delete has matched.
func (e *emptiedParents) note(path tree.Path, d deletion) {
	s := path.Last().Schema
	switch {
	case s.IsKey():
		parent := e.parentOf(path)
		parent.keys[s] = true
		parent.byName = parent.byName || !d.anyName
	case s.Parent.Presence && !d.hasWildcard():
		e.parentOf(path)
	}
}

func (e *emptiedParents) parentOf(path tree.Path) *emptiedParent {
	path = path[:len(path)-1]
	name := path.String()
	if e.byPath[name] == nil {
		if e.byPath == nil {
			e.byPath = map[string]*emptiedParent{}
		}
		e.byPath[name] = &emptiedParent{path: slices.Clone(path), keys: map[*schema.Node]bool{}}
		e.all = append(e.all, e.byPath[name])
	}
	return e.byPath[name]
}

// remove removes the parents that have nothing left, once all deletes are done.
func (e *emptiedParents) remove(editor *tree.Editor) error {
	// The innermost go first, and the entries of a list from its end.
	slices.SortStableFunc(e.all, func(a, b *emptiedParent) int {
		return cmp.Or(len(b.path)-len(a.path), tree.Compare(b.path.Last(), a.path.Last()))
	})
	for _, parent := range e.all {
		n := parent.path.In(editor.Root())
		if n == nil {
			continue
		}
		left := parent.leafLeftIn(n)
		if left == nil {
			if err := editor.Apply(removal(parent.path), tree.LeaveAbsent); err != nil {
				return err
			}
		} else if parent.byName {
			return tree.Errorf(tree.InvalidValue, parent.path,
				"a key cannot be deleted while its entry keeps %s; delete the entry", left.Name)
		}
	}
	return nil
}

// leafLeftIn returns a leaf that the deletes have spared, or nil. Secrets do not
// count, as the client cannot read them, and nor do values that are defaults.
func (parent *emptiedParent) leafLeftIn(n *tree.Node) (left *schema.Node) {
	tree.Leaves(tree.Path{n}, tree.TrimDefaults(tree.Redact(n)), func(path tree.Path) bool {
		if s := path.Last().Schema; !parent.keys[s] {
			left = s
		}
		return left == nil
	})
	return left
}
