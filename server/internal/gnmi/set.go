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

func (s *server) Set(ctx context.Context, r *pb.SetRequest) (*pb.SetResponse, error) {
	edit, results, err := parseSet(r)
	if err != nil {
		return nil, err
	}
	if len(results) == 0 {
		edit = nil
	}
	if err := s.commit(callerOf(ctx).Author, r.GetExtension(), edit); err != nil {
		return nil, err
	}
	return &pb.SetResponse{Prefix: r.GetPrefix(), Response: results, Timestamp: time.Now().UnixNano()}, nil
}

// parseSet does all of a Set that does not depend on the config.
func parseSet(r *pb.SetRequest) (datastore.EditFunc, []*pb.UpdateResult, error) {
	if len(r.GetUnionReplace()) > 0 {
		return nil, nil, status.Error(codes.Unimplemented, "union_replace is not supported; use replace")
	}
	var (
		results []*pb.UpdateResult
		deletes []pattern
		edits   []*tree.Node
		// What one path or value may cost, many together must not exceed.
		wildcards, elements int
	)
	for _, path := range r.GetDelete() {
		patterns, err := parseDelete(r.GetPrefix(), path)
		if err != nil {
			return nil, nil, err
		}
		if len(patterns) > 1 || slices.ContainsFunc(patterns[0], func(s step) bool { return !s.isExact() }) {
			if wildcards++; wildcards > maxPaths {
				return nil, nil, status.Errorf(codes.ResourceExhausted, "a Set may have at most %d deletes with a wildcard", maxPaths)
			}
		}
		deletes, results = append(deletes, patterns...), append(results, &pb.UpdateResult{Path: path, Op: pb.UpdateResult_DELETE})
	}
	for i, u := range slices.Concat(r.GetReplace(), r.GetUpdate()) {
		op, result := tree.Inherit, pb.UpdateResult_UPDATE
		if i < len(r.GetReplace()) {
			op, result = tree.Replace, pb.UpdateResult_REPLACE
		}
		edit, err := parseUpdate(r.GetPrefix(), u, op)
		if err != nil {
			return nil, nil, err
		}
		if elements += edit.Count(); elements > doc.MaxElements {
			return nil, nil, status.Errorf(codes.ResourceExhausted, "the updates have more than %d elements", doc.MaxElements)
		}
		edits, results = append(edits, edit), append(results, &pb.UpdateResult{Path: u.GetPath(), Op: result})
	}
	return func(e *tree.Editor) error {
		for _, p := range deletes {
			var removals []*tree.Node
			p.match(nil, e.Root(), func(path tree.Path) { removals = append(removals, removal(path)) })
			for _, edit := range slices.Backward(removals) { // which is cheapest in a sorted list
				if err := e.Apply(edit, tree.LeaveAbsent); err != nil {
					return err
				}
			}
		}
		for _, edit := range edits {
			if err := e.Apply(edit, tree.Merge); err != nil {
				return err
			}
		}
		return nil
	}, results, nil
}

func parseDelete(prefix, path *pb.Path) ([]pattern, error) {
	q, err := parseQuery(prefix, path, codes.NotFound)
	if err != nil {
		return nil, err
	}
	patterns := slices.DeleteFunc(q.patterns, func(p pattern) bool {
		return len(p) > 0 && (p[len(p)-1].schema.Class != schema.Config || p[len(p)-1].schema.IsKey())
	})
	if len(patterns) == 0 {
		return nil, status.Errorf(codes.InvalidArgument, "path %s: it is state or a list's key, and cannot be deleted",
			describe(slices.Concat(prefix.GetElem(), path.GetElem())))
	}
	return patterns, nil
}

func removal(path tree.Path) *tree.Node {
	n := tree.Root()
	if len(path) > 0 {
		n = path.Last().Stub()
	}
	n.Op = tree.Remove
	return path.Place(n)
}

// parseUpdate returns an update as an edit of the whole tree.
func parseUpdate(prefix *pb.Path, u *pb.Update, op tree.Op) (*tree.Node, error) {
	q, err := parseQuery(prefix, u.GetPath(), codes.NotFound)
	if err != nil {
		return nil, err
	}
	path, exact := q.patterns[0].exactPath()
	if q.wildcard || !exact {
		return nil, status.Errorf(codes.InvalidArgument, "path %s: only a delete can have a wildcard, or leave out a key",
			describe(slices.Concat(prefix.GetElem(), u.GetPath().GetElem())))
	}
	target := tree.Root()
	if len(path) > 0 {
		target = path.Last()
	}
	elements, err := parseValue(u.GetVal(), target.Schema)
	if err != nil {
		return nil, tree.Errorf(tree.InvalidValue, path, "%v", err)
	}
	// RESTCONF's habit: the value is wrapped in the name of its node.
	if kids, name := elements[0].Children, target.Schema.Name; len(elements) == 1 && len(kids) > 0 && target.Schema.Child(name) == nil &&
		!slices.ContainsFunc(kids, func(e *doc.Element) bool { return e.Name != name || !doc.Names(e, target.Schema) }) {
		elements = kids
	}
	n, err := doc.Binder{}.Node(path, target, elements)
	if err != nil {
		return nil, err
	}
	if n.Schema.IsKey() && !tree.Equal(n, path[len(path)-2].Child(n.Schema)) {
		return nil, tree.Errorf(tree.InvalidValue, path, "%q conflicts with the key in the path", n.Value)
	}
	n.Op = max(n.Op, op)
	return path.Place(n), nil
}

// exactPath returns the one path that a pattern matches, if there is only one.
// It may end in a whole list.
func (p pattern) exactPath() (path tree.Path, ok bool) {
	for i, s := range p {
		switch {
		case len(s.key) > 0 && s.isExact():
			path = append(path, tree.NewEntry(s.schema, s.key...))
		case len(s.key) == 0 || i == len(p)-1:
			path = append(path, tree.New(s.schema))
		default:
			return nil, false
		}
	}
	return path, true
}
