package gnmi

import (
	"context"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/doc"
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
	deletes []deletion
	writes  []*write // the replaces, and then the updates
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
		if err := t.addWrite(update, pb.UpdateResult_REPLACE); err != nil {
			return nil, nil, err
		}
	}
	for _, update := range request.GetUpdate() {
		if err := t.addWrite(update, pb.UpdateResult_UPDATE); err != nil {
			return nil, nil, err
		}
	}
	return t.apply, t.results, nil
}

func (t *transaction) addDelete(path *pb.Path) error {
	d, err := parseDelete(t.prefix, path)
	if err != nil {
		return err
	}
	if d.hasWildcard() {
		t.wildcardDeletes++
	}
	if t.wildcardDeletes > maxPaths {
		return status.Errorf(codes.ResourceExhausted, "a Set may have at most %d deletes with a wildcard", maxPaths)
	}
	t.deletes = append(t.deletes, d)
	t.results = append(t.results, &pb.UpdateResult{Path: path, Op: pb.UpdateResult_DELETE})
	return nil
}

func (t *transaction) addWrite(update *pb.Update, op pb.UpdateResult_Operation) error {
	w, err := parseWrite(t.prefix, update, op == pb.UpdateResult_REPLACE)
	if err != nil {
		return err
	}
	t.elements += w.value.Count()
	if t.elements > doc.MaxElements {
		return status.Errorf(codes.ResourceExhausted, "the updates have more than %d elements", doc.MaxElements)
	}
	t.writes = append(t.writes, w)
	t.results = append(t.results, &pb.UpdateResult{Path: update.GetPath(), Op: op})
	return nil
}

// apply is the transaction as a datastore.EditFunc.
func (t *transaction) apply(editor *tree.Editor) error {
	for _, w := range t.writes {
		if err := w.checkIsMeant(editor.Root()); err != nil {
			return err
		}
	}
	if err := applyDeletes(editor, t.deletes); err != nil {
		return err
	}
	for _, w := range t.writes {
		if err := w.apply(editor); err != nil {
			return err
		}
	}
	return nil
}
