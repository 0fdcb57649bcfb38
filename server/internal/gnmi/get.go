package gnmi

import (
	"context"
	"errors"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// Limits on the answers to Get. Subscribe needs none, as it sends in pieces.
const (
	maxResponse = 128 * mebibyte  // on one answer
	maxUnsent   = 2 * maxResponse // on all that have not been read yet
	// maxCompressed is the largest that is sent with gzip. The outbox cannot account
	// for the compressed copy, which gRPC keeps to itself.
	maxCompressed = 16 * mebibyte
)

var errNoRoom = status.Errorf(codes.ResourceExhausted,
	"the answer is larger than %d MiB; ask for less, or use Subscribe", maxResponse/mebibyte)

// dataTypes has the types of section 3.3.1 of the specification.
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
func (s *server) handleGet(
	_ any, ctx context.Context, read func(any) error, _ grpc.UnaryServerInterceptor,
) (any, error) {
	request := &pb.GetRequest{}
	if err := read(request); err != nil {
		return nil, err
	}
	response, err := s.get(request, admission.Small)
	if errors.Is(err, errNoRoom) {
		return s.getLarge(ctx, request)
	}
	return response, err
}

// getLarge waits for its turn, and builds an answer that counts against the outbox.
func (s *server) getLarge(ctx context.Context, request *pb.GetRequest) (*encoded, error) {
	s.outbox.building.Lock()
	defer s.outbox.building.Unlock()
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	room := s.outbox.room()
	response, err := s.get(request, room)
	if errors.Is(err, errNoRoom) && room < maxResponse {
		return nil, status.Errorf(codes.ResourceExhausted,
			"the answers that clients have yet to read would pass %d MiB; try again", maxUnsent/mebibyte)
	}
	if err != nil {
		return nil, err
	}
	answer, err := s.outbox.add(response)
	if err == nil && answer.Len() > maxCompressed {
		err = grpc.SetSendCompressor(ctx, encoding.Identity)
	}
	return answer, err
}

// get answers with one notification for each path (section 3.3.2 of the
// specification), or with errNoRoom if they take more than room bytes.
func (s *server) get(request *pb.GetRequest, room int) (*pb.GetResponse, error) {
	extensions, err := parseReadExtensions(request.GetExtension(), false)
	if err != nil {
		return nil, err
	}
	root, err := s.dataFor(request)
	if err != nil {
		return nil, err
	}
	prefix := request.GetPrefix()
	paths := request.GetPath()
	if len(paths) == 0 {
		paths = []*pb.Path{{}} // the root
	}
	room -= len(paths) * proto.Size(prefix) // each notification repeats it
	response := &pb.GetResponse{}
	for _, path := range paths {
		q, err := parseReadQuery(prefix, path, extensions.depth)
		if err != nil {
			return nil, err
		}
		e := &encoder{encoding: request.GetEncoding(), limit: room}
		e.use(q)
		found := addMatches(e, q, root)
		room -= len(e.fields)
		if e.full || room < 0 {
			return nil, errNoRoom
		}
		if !found {
			return nil, pathError(codes.NotFound, prefix, path, "there is no such data")
		}
		response.Notification = append(response.Notification, e.take(root.At, prefix))
	}
	return response, nil
}

// addMatches adds all that a query selects, and reports whether its path has data.
func addMatches(e *encoder, q *query, root *tree.Node) (found bool) {
	shown := q.withinDepth(root)
	q.match(shown, func(path tree.Path) { e.subtree(path, shown) })
	found = len(e.fields) > 0
	if found || q.shown == nil {
		return found
	}
	// The path may have data, but none within the depth.
	q.match(root, func(path tree.Path) {
		if len(path) == 0 || tree.HasLeaves(path.Last()) {
			found = true
			e.emptyObject(path)
		}
	})
	return found
}

// dataFor checks what a request asks of all its paths, and returns the tree that
// they select from.
func (s *server) dataFor(request *pb.GetRequest) (*tree.Node, error) {
	if err := checkSupported(request.GetEncoding(), request.GetUseModels(), len(request.GetPath())); err != nil {
		return nil, err
	}
	classes, ok := dataTypes[request.GetType()]
	if !ok {
		return nil, status.Errorf(codes.InvalidArgument, "the data type %s is unknown", request.GetType())
	}
	view := viewOf(request.GetUseModels())
	return tree.Only(view(s.hub.Snapshot()), classes), nil
}
