package gnmi

import (
	"context"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// Set is one transaction: all of it is applied, or nothing (section 3.4.3 of the
// specification).
func (s *server) Set(ctx context.Context, request *pb.SetRequest) (*pb.SetResponse, error) {
	edit, results, err := parseSet(request)
	if err != nil {
		return nil, err
	}
	if len(results) == 0 {
		edit = nil // a Set may have only extensions (section 3.4)
	}
	if err := s.commit(callerOf(ctx).Author, request.GetExtension(), edit); err != nil {
		return nil, err
	}
	return &pb.SetResponse{Prefix: request.GetPrefix(), Response: results, Timestamp: time.Now().UnixNano()}, nil
}

// A transaction is the operations of a Set, parsed.
type transaction struct {
	prefix  *pb.Path
	deletes []pattern
	edits   []*tree.Node // the replaces, and then the updates
	results []*pb.UpdateResult

	// These are limited for the whole Set, so that many operations together cost
	// no more than one large request may.
	wildcardDeletes int
	elements        int
}

// parseSet does all of a Set that does not depend on the config. The order is
// deletes, replaces, updates (section 3.4 of the specification).
func parseSet(request *pb.SetRequest) (datastore.EditFunc, []*pb.UpdateResult, error) {
	if len(request.GetUnionReplace()) > 0 {
		return nil, nil, status.Error(codes.Unimplemented, "union_replace is not supported; use replace")
	}
	t := &transaction{prefix: request.GetPrefix()}
	for _, path := range request.GetDelete() {
		if err := t.addDelete(path); err != nil {
			return nil, nil, err
		}
	}
	for _, update := range request.GetReplace() {
		if err := t.addUpdate(update, tree.Replace, pb.UpdateResult_REPLACE); err != nil {
			return nil, nil, err
		}
	}
	for _, update := range request.GetUpdate() {
		if err := t.addUpdate(update, tree.Inherit, pb.UpdateResult_UPDATE); err != nil {
			return nil, nil, err
		}
	}
	return t.apply, t.results, nil
}

func (t *transaction) addDelete(path *pb.Path) error {
	q, err := parseQuery(t.prefix, path, codes.NotFound)
	if err != nil {
		return err
	}
	patterns := slices.DeleteFunc(q.patterns, pattern.isUndeletable)
	if len(patterns) == 0 {
		return pathError(codes.InvalidArgument, t.prefix, path, "it is state or a list's key, and cannot be deleted")
	}
	if len(patterns) > 1 || slices.ContainsFunc(patterns[0], step.hasWildcard) {
		t.wildcardDeletes++
	}
	if t.wildcardDeletes > maxPaths {
		return status.Errorf(codes.ResourceExhausted, "a Set may have at most %d deletes with a wildcard", maxPaths)
	}
	t.deletes = append(t.deletes, patterns...)
	t.results = append(t.results, &pb.UpdateResult{Path: path, Op: pb.UpdateResult_DELETE})
	return nil
}

func (t *transaction) addUpdate(update *pb.Update, op tree.Op, result pb.UpdateResult_Operation) error {
	edit, err := parseUpdate(t.prefix, update, op)
	if err != nil {
		return err
	}
	t.elements += edit.Count()
	if t.elements > doc.MaxElements {
		return status.Errorf(codes.ResourceExhausted, "the updates have more than %d elements", doc.MaxElements)
	}
	t.edits = append(t.edits, edit)
	t.results = append(t.results, &pb.UpdateResult{Path: update.GetPath(), Op: result})
	return nil
}

// apply is the transaction as a datastore.EditFunc.
func (t *transaction) apply(editor *tree.Editor) error {
	for _, p := range t.deletes {
		var removals []*tree.Node
		p.match(nil, editor.Root(), func(path tree.Path) { removals = append(removals, removal(path)) })
		// A sorted list is cheapest to shorten from its end.
		for _, edit := range slices.Backward(removals) {
			if err := editor.Apply(edit, tree.LeaveAbsent); err != nil {
				return err
			}
		}
	}
	for _, edit := range t.edits {
		if err := editor.Apply(edit, tree.Merge); err != nil {
			return err
		}
	}
	return nil
}

// removal returns an edit of the whole tree that removes the node at a path.
func removal(path tree.Path) *tree.Node {
	n := tree.Root()
	if len(path) > 0 {
		n = path.Last().Stub()
	}
	n.Op = tree.Remove
	return path.Place(n)
}

// parseUpdate returns an update as an edit of the whole tree.
func parseUpdate(prefix *pb.Path, update *pb.Update, op tree.Op) (*tree.Node, error) {
	q, err := parseQuery(prefix, update.GetPath(), codes.NotFound)
	if err != nil {
		return nil, err
	}
	path, exact := q.patterns[0].exactPath()
	if q.wildcard || !exact {
		return nil, pathError(codes.InvalidArgument, prefix, update.GetPath(),
			"only a delete can have a wildcard, or leave out a key")
	}
	target := tree.Root()
	if len(path) > 0 {
		target = path.Last()
	}
	elements, err := parseValue(update.GetVal(), target.Schema)
	if err != nil {
		return nil, tree.Errorf(tree.InvalidValue, path, "%v", err)
	}
	n, err := doc.Binder{}.Node(path, target, unwrap(elements, target.Schema))
	if err != nil {
		return nil, err
	}
	// A value must not contradict a key in its path (section 3.4.5 of the specification).
	if n.Schema.IsKey() {
		entry := path[len(path)-2]
		if !tree.Equal(n, entry.Child(n.Schema)) {
			return nil, tree.Errorf(tree.InvalidValue, path, "%q conflicts with the key in the path", n.Value)
		}
	}
	n.Op = max(n.Op, op) // tree.Inherit is the least, and keeps an operation that the binder has set
	return path.Place(n), nil
}

// unwrap accepts RESTCONF's habit of wrapping a value in the name of its node,
// as in {"ttl": 5} for the leaf ttl. It returns any other value as it is.
func unwrap(value []*doc.Element, target *schema.Node) []*doc.Element {
	if len(value) != 1 || len(value[0].Children) == 0 {
		return value
	}
	if target.Child(target.Name) != nil {
		return value // the name means that child
	}
	for _, member := range value[0].Children {
		if member.Name != target.Name || !doc.Names(member, target) {
			return value
		}
	}
	return value[0].Children
}
