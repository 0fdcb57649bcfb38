// Package gnmi serves gNMI 0.10. "The specification" in its comments is that of
// gNMI, in github.com/openconfig/reference.
//
// An RPC passes the login (auth.go) and the limits (guard.go, request.go), and
// then reaches get.go, set.go or subscribe.go. The same server has gRPC's
// reflection and health (health.go) services.
package gnmi

import (
	"crypto/tls"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/encoding"
	_ "google.golang.org/grpc/encoding/gzip" // the limits on a request hold for it unpacked
	grpcproto "google.golang.org/grpc/encoding/proto"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/health"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/users"
)

const (
	handshakeTimeout = 10 * time.Second
	maxStreams       = 512 // on one connection
	maxHeaderSize    = 16 << 10

	// minPingInterval is how often a client may ping. Collectors do so far more
	// often than grpc-go allows by default.
	minPingInterval = time.Second
	// pingAfter is how long a connection may be silent before the server pings.
	pingAfter = time.Minute
	// idleTimeout is how long a connection may go without an RPC.
	idleTimeout = 15 * time.Minute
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
//
// Every goroutine and timer of the service belongs to one RPC, and ends with
// that RPC's context. The server's Stop closes all connections, which ends all
// those contexts. It does not wait for the handlers: one that checks a password
// or builds a large answer cannot be interrupted, and would delay the shutdown.
func NewServer(
	store *datastore.Datastore, hub *state.Hub, directory *users.Directory, gates admission.Gates, config *tls.Config,
) *grpc.Server {
	s := &server{
		datastore: store,
		hub:       hub,
		users:     directory,
		gates:     gates,
		arbiter:   arbiter{masters: map[string]electionID{}},
	}
	grpcServer := grpc.NewServer(
		grpc.Creds(credentials.NewTLS(config)),
		grpc.ConnectionTimeout(handshakeTimeout),
		grpc.MaxRecvMsgSize(doc.MaxSize),
		grpc.ForceServerCodecV2(codec{CodecV2: encoding.GetCodecV2(grpcproto.Name)}),
		// A request that waits for its turn gets no further than its window, which
		// would otherwise grow to megabytes.
		grpc.StaticStreamWindowSize(admission.Small),
		grpc.StaticConnWindowSize(doc.MaxSize),
		grpc.MaxHeaderListSize(maxHeaderSize),
		grpc.MaxConcurrentStreams(maxStreams),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{
			MinTime:             minPingInterval,
			PermitWithoutStream: true,
		}),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: pingAfter, MaxConnectionIdle: idleTimeout}),
	)
	guarded := guardedServer{Server: grpcServer, guard: s.guard}
	pb.RegisterGNMIServer(guarded, s)
	reflection.Register(guarded)
	checker := health.NewChecker(hub.Agent.CheckHealth)
	grpcServer.RegisterService(rationed(healthpb.Health_ServiceDesc), &healthService{checker: checker})
	return grpcServer
}
