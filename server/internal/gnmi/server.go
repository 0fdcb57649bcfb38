// Package gnmi serves gNMI 0.10.
package gnmi

import (
	"context"
	"crypto/tls"
	"errors"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/users"
)

const (
	handshakeTimeout = 10 * time.Second
	maxStreams       = 512 // on one connection
	maxPaths         = 1024
)

type server struct {
	pb.UnimplementedGNMIServer
	datastore *datastore.Datastore
	hub       *state.Hub
	users     *users.Directory
	gates     admission.Gates
	arbiter   arbiter
	outbox    outbox
}

// NewServer returns a gRPC server with the gNMI service.
func NewServer(d *datastore.Datastore, hub *state.Hub, u *users.Directory, gates admission.Gates, c *tls.Config) *grpc.Server {
	s := &server{datastore: d, hub: hub, users: u, gates: gates, arbiter: arbiter{masters: map[string][2]uint64{}}}
	g := grpc.NewServer(
		grpc.Creds(credentials.NewTLS(c)),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.MaxRecvMsgSize(doc.MaxSize),
		grpc.ForceServerCodecV2(codec{encoding.GetCodecV2(proto.Name)}),
		// A request that waits for its turn gets no further than its window, which
		// would otherwise grow to megabytes.
		grpc.StaticStreamWindowSize(admission.Small), grpc.StaticConnWindowSize(doc.MaxSize),
		grpc.MaxHeaderListSize(16<<10),
		grpc.MaxConcurrentStreams(maxStreams),
		// Collectors ping far more often than grpc-go allows by default.
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: time.Second, PermitWithoutStream: true}),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: time.Minute, MaxConnectionIdle: 15 * time.Minute}),
	)
	g.RegisterService(s.authenticated(pb.GNMI_ServiceDesc), s)
	return g
}

func (*server) Capabilities(context.Context, *pb.CapabilityRequest) (*pb.CapabilityResponse, error) {
	r := &pb.CapabilityResponse{
		GNMIVersion:        "0.10.0",
		SupportedEncodings: []pb.Encoding{pb.Encoding_JSON, pb.Encoding_JSON_IETF, pb.Encoding_PROTO},
	}
	for _, m := range schema.Get().Modules {
		if m.Implemented && !m.NetconfOnly {
			r.SupportedModels = append(r.SupportedModels, &pb.ModelData{Name: m.Name, Organization: m.Organization, Version: m.Revision})
		}
	}
	return r, nil
}

// checkRequest checks what Get and Subscribe have in common.
func checkRequest(encoding pb.Encoding, models []*pb.ModelData, paths int) error {
	if encoding != pb.Encoding_JSON && encoding != pb.Encoding_JSON_IETF && encoding != pb.Encoding_PROTO {
		return status.Errorf(codes.Unimplemented, "the encoding %s is not supported; use JSON, JSON_IETF or PROTO", encoding)
	}
	for _, model := range models {
		if m := schema.Get().Module(model.GetName()); m == nil || !m.Implemented {
			return status.Errorf(codes.Unimplemented, "the model %s is not supported", doc.Quote(model.GetName()))
		}
	}
	if paths > maxPaths {
		return status.Errorf(codes.ResourceExhausted, "a request may have at most %d paths; use wildcards", maxPaths)
	}
	return nil
}

// view returns what gNMI shows of a tree: the defaults in use too, and only
// the given models if there are any.
func view(models []*pb.ModelData) func(*tree.Node) *tree.Node {
	if len(models) == 0 {
		return tree.WithDefaults
	}
	wanted := map[*schema.Module]bool{}
	for _, model := range models {
		wanted[schema.Get().Module(model.GetName())] = true
	}
	return func(n *tree.Node) *tree.Node { return tree.OfModules(tree.WithDefaults(n), wanted) }
}

var tagCodes = map[tree.Tag]codes.Code{
	tree.UnknownElement: codes.NotFound,
	tree.TooBig:         codes.ResourceExhausted,
	tree.ResourceDenied: codes.ResourceExhausted,
	tree.InUse:          codes.FailedPrecondition,
}

// statusOf gives an error its gRPC code.
func statusOf(err error) error {
	if _, ok := status.FromError(err); ok {
		return err
	}
	code := codes.Internal
	switch e, refused := errors.AsType[*tree.Error](err); {
	case refused:
		// A node whose when statement is false has a path that is known.
		if code = tagCodes[e.Tag]; code == codes.OK || e.Tag == tree.UnknownElement && e.Element == "" {
			code = codes.InvalidArgument
		}
	case errors.Is(err, datastore.ErrNothingPending):
		code = codes.FailedPrecondition
	case errors.Is(err, state.ErrTooMany), errors.Is(err, state.ErrTooSlow):
		code = codes.ResourceExhausted
	case errors.Is(err, users.ErrRemoved):
		code = codes.Unauthenticated
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded):
		return status.FromContextError(err).Err()
	}
	return status.Error(code, err.Error())
}
