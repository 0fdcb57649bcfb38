package gnmi

import (
	"context"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/users"
)

// A caller is who has made an RPC.
type caller struct {
	state.Author
	role users.Role
}

type callerKey struct{}

func callerOf(ctx context.Context) caller { return ctx.Value(callerKey{}).(caller) }

// authenticated puts a login, the check of the role and the limits on a request
// in front of every method of a service. Unlike an interceptor, it runs before
// the request is read, so a stranger cannot have a large one decoded.
func (s *server) authenticated(service grpc.ServiceDesc) *grpc.ServiceDesc {
	service.Methods, service.Streams = slices.Clone(service.Methods), slices.Clone(service.Streams)
	for i, method := range service.Methods {
		handle := method.Handler
		if method.MethodName == "Get" {
			handle = s.handleGet
		}
		service.Methods[i].Handler = func(srv any, ctx context.Context, decode func(any) error, in grpc.UnaryServerInterceptor) (any, error) {
			ctx, err := s.login(ctx)
			if err != nil {
				return nil, err
			}
			gate := s.gates.Queries
			if c := callerOf(ctx); method.MethodName == "Set" {
				if gate = s.gates.Edits; c.role != users.Admin {
					return nil, status.Errorf(codes.PermissionDenied, "the user %s is read-only", c.User)
				}
			}
			ticket := gate.Ticket()
			defer ticket.Leave()
			if err := ticket.Enter(ctx); err != nil {
				return nil, statusOf(err)
			}
			read := func(request any) error { return receive(ctx, ticket, decode, request.(proto.Message)) }
			response, err := handle(srv, ctx, read, in)
			return response, statusOf(err)
		}
	}
	for i, method := range service.Streams {
		service.Streams[i].Handler = func(srv any, stream grpc.ServerStream) error {
			ctx, err := s.login(stream.Context())
			if err != nil {
				return err
			}
			return statusOf(method.Handler(srv, &guardedStream{ServerStream: stream, ctx: ctx, gate: s.gates.Queries}))
		}
	}
	return &service
}

// login takes a password if there is one, and otherwise a client certificate,
// whose common name is the user.
func (s *server) login(ctx context.Context) (context.Context, error) {
	p, _ := peer.FromContext(ctx)
	tls, _ := p.AuthInfo.(credentials.TLSInfo)
	c := caller{Author: state.Author{Protocol: "gnmi", Address: p.Addr.String()}}
	names, passwords := metadata.ValueFromIncomingContext(ctx, "username"), metadata.ValueFromIncomingContext(ctx, "password")
	switch chains := tls.State.VerifiedChains; {
	case len(names) == 1 && len(passwords) == 1 && passwords[0] != "":
		u, err := s.users.Login(names[0], passwords[0], p.Addr)
		if err != nil {
			return nil, status.Error(codes.Unauthenticated, err.Error())
		}
		c.User, c.role = names[0], u.Role
	case len(chains) > 0:
		c.User = chains[0][0].Subject.CommonName
		u, ok := s.users.Lookup(c.User)
		if !ok {
			return nil, status.Errorf(codes.Unauthenticated, "the certificate is for %s, who is not a user", doc.Quote(c.User))
		}
		c.role = u.Role
	default:
		return nil, status.Error(codes.Unauthenticated, "send username and password as metadata, or a client certificate")
	}
	return context.WithValue(ctx, callerKey{}, c), nil
}
