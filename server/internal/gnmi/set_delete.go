package gnmi

import (
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// A deletion is one delete of a Set (section 3.4.6 of the specification).
type deletion struct {
	patterns []pattern
	anyName  bool // its path has * or ... for a name
}

func parseDelete(prefix, path *pb.Path) (deletion, error) {
	q, err := parseQuery(prefix, path, codes.NotFound)
	if err != nil {
		return deletion{}, err
	}
	scope := scopeOf(prefix, path)
	d := deletion{anyName: q.wildcard}
	// A path such as /.../name matches a key only by chance. One that ends in * means all leaves.
	sparesKeys := q.wildcard && !endsInAnyOne(slices.Concat(prefix.GetElem(), path.GetElem()))
	hasConfig := false
	for _, p := range q.patterns {
		switch {
		case len(p) == 0:
			hasConfig = true
			for _, top := range scope.topNodes() {
				d.patterns = append(d.patterns, pattern{{schema: top}})
			}
		case sparesKeys && p.target().IsKey():
		case p.target().Class == schema.Config:
			hasConfig = true
			if scope.has(p.target()) {
				d.patterns = append(d.patterns, p)
			}
		}
	}
	if !hasConfig {
		return d, pathError(codes.InvalidArgument, prefix, path, "it is state or a list's key, and cannot be deleted")
	}
	if len(d.patterns) == 0 {
		return d, scope.refusal(prefix, path)
	}
	return d, nil
}

func endsInAnyOne(elems []*pb.PathElem) bool { return elems[len(elems)-1].GetName() == anyOne }

func (d deletion) hasWildcard() bool {
	return d.anyName || slices.ContainsFunc(d.patterns[0], step.hasWildcard)
}

// applyDeletes carries out all deletes of a Set.
func applyDeletes(editor *tree.Editor, deletes []deletion) error {
	var parents emptiedParents
	for _, d := range deletes {
		for _, p := range d.patterns {
			var removals []*tree.Node
			p.match(nil, editor.Root(), func(path tree.Path) {
				parents.note(path, d)
				if !p.target().IsKey() {
					removals = append(removals, removal(path))
				}
			})
			// A sorted list is cheapest to shorten from its end.
			for _, edit := range slices.Backward(removals) {
				if err := editor.Apply(edit, tree.LeaveAbsent); err != nil {
					return err
				}
			}
		}
	}
	return parents.remove(editor)
}

// removal returns an edit of the whole tree that removes the node at a path.
func removal(path tree.Path) *tree.Node {
	n := path.Last().Stub()
	n.Op = tree.Remove
	return path.Place(n)
}
