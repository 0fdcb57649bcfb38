package gnmi

import (
	"context"
	"errors"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// Limits on the answers to Get: on one, and on all that have not been read yet.
// Subscribe needs none.
const (
	maxResponse = 128 << 20
	maxUnsent   = 2 * maxResponse
)

var errNoRoom = status.Errorf(codes.ResourceExhausted, "the answer is larger than %d MiB; ask for less, or use Subscribe", maxResponse>>20)

var dataTypes = map[pb.GetRequest_DataType]schema.Class{
	pb.GetRequest_ALL:    schema.All,
	pb.GetRequest_CONFIG: schema.Config,
	// The model has no state that mirrors config, so these two are the same.
	pb.GetRequest_STATE:       schema.State,
	pb.GetRequest_OPERATIONAL: schema.State,
}

// handleGet stands in for the generated handler, which cannot return an answer
// in wire format. Large answers are built one at a time.
//
//nolint:revive // gRPC sets the order of the parameters
func (s *server) handleGet(_ any, ctx context.Context, read func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
	r := &pb.GetRequest{}
	if err := read(r); err != nil {
		return nil, err
	}
	if response, err := s.get(r, admission.Small); !errors.Is(err, errNoRoom) {
		return response, err
	}
	s.outbox.Lock()
	defer s.outbox.Unlock()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	room := s.outbox.room()
	response, err := s.get(r, room)
	switch {
	case errors.Is(err, errNoRoom) && room < maxResponse:
		return nil, status.Errorf(codes.ResourceExhausted, "the answers that clients have yet to read would pass %d MiB; try again", maxUnsent>>20)
	case err != nil:
		return nil, err
	}
	return s.outbox.add(response)
}

func (s *server) get(r *pb.GetRequest, room int) (*pb.GetResponse, error) {
	if err := checkRequest(r.GetEncoding(), r.GetUseModels(), len(r.GetPath())); err != nil {
		return nil, err
	}
	if err := refuseExtensions(r.GetExtension()); err != nil {
		return nil, err
	}
	classes, ok := dataTypes[r.GetType()]
	if !ok {
		return nil, status.Errorf(codes.InvalidArgument, "the data type %s is unknown", r.GetType())
	}
	paths := r.GetPath()
	if len(paths) == 0 {
		paths = []*pb.Path{{}}
	}
	root, response := tree.Only(view(r.GetUseModels())(s.hub.Snapshot()), classes), &pb.GetResponse{}
	room -= len(paths) * proto.Size(r.GetPrefix()) // each notification repeats it
	for _, path := range paths {
		q, err := parseQuery(r.GetPrefix(), path, codes.Unimplemented)
		if err != nil {
			return nil, err
		}
		e := &encoder{encoding: r.GetEncoding(), limit: room}
		e.use(q)
		for _, p := range q.patterns {
			p.match(nil, root, func(path tree.Path) { e.subtree(path, root) })
		}
		if room -= len(e.fields); e.full || room < 0 {
			return nil, errNoRoom
		}
		if len(e.fields) == 0 {
			return nil, status.Errorf(codes.NotFound, "path %s: there is no such data", describe(slices.Concat(r.GetPrefix().GetElem(), path.GetElem())))
		}
		response.Notification = append(response.Notification, e.take(time.Now(), r.GetPrefix()))
	}
	return response, nil
}

// subtree adds the node at the end of a path: as one JSON value, or leaf by leaf.
func (e *encoder) subtree(path tree.Path, n *tree.Node) {
	if len(path) > 0 {
		n = path.Last()
	}
	if e.encoding != pb.Encoding_PROTO {
		if !e.full && (!n.Implied || !n.Schema.IsLeaf()) {
			e.update(path, n)
		}
		return
	}
	tree.Leaves(path, n, func(path tree.Path) bool {
		e.update(path, path.Last())
		return !e.full
	})
}
