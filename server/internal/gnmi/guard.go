package gnmi

import (
	"context"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/users"
)

// A guardedServer guards each service that is registered with it.
type guardedServer struct {
	*grpc.Server
	guard func(grpc.ServiceDesc) *grpc.ServiceDesc
}

func (g guardedServer) RegisterService(service *grpc.ServiceDesc, implementation any) {
	g.Server.RegisterService(g.guard(*service), implementation)
}

// guard puts a login, the check of the role and the limits on a request in
// front of every method of a service. Unlike an interceptor, it runs before the
// request is read, so a stranger cannot have a large one decoded.
func (s *server) guard(service grpc.ServiceDesc) *grpc.ServiceDesc {
	service.Methods = slices.Clone(service.Methods)
	for i, method := range service.Methods {
		if method.MethodName == "Get" {
			method.Handler = s.handleGet
		}
		service.Methods[i].Handler = s.guardMethod(method)
	}
	service.Streams = slices.Clone(service.Streams)
	for i, stream := range service.Streams {
		service.Streams[i].Handler = s.guardStream(stream.Handler)
	}
	return &service
}

func (s *server) guardMethod(method grpc.MethodDesc) grpc.MethodHandler {
	isEdit := method.MethodName == "Set"
	gate := s.gates.Queries
	if isEdit {
		gate = s.gates.Edits
	}
	return func(srv any, ctx context.Context, read func(any) error, next grpc.UnaryServerInterceptor) (any, error) {
		ctx, err := s.login(ctx)
		if err != nil {
			return nil, err
		}
		if c := callerOf(ctx); isEdit && c.role != users.Admin {
			return nil, status.Errorf(codes.PermissionDenied, "the user %s is read-only", c.User)
		}
		ticket := gate.Ticket()
		defer ticket.Leave()
		if err := ticket.Enter(ctx); err != nil {
			return nil, statusOf(err)
		}
		readWithinLimits := func(request any) error { return receive(ctx, ticket, read, request.(proto.Message)) }
		response, err := method.Handler(srv, ctx, readWithinLimits, next)
		return response, statusOf(err)
	}
}

func (s *server) guardStream(handle grpc.StreamHandler) grpc.StreamHandler {
	return func(srv any, stream grpc.ServerStream) error {
		ctx, err := s.login(stream.Context())
		if err != nil {
			return err
		}
		err = handle(srv, &guardedStream{ServerStream: stream, ctx: ctx, gate: s.gates.Queries})
		return statusOf(err)
	}
}

// A guardedStream has the context of its login, and limits its requests.
type guardedStream struct {
	grpc.ServerStream
	ctx   context.Context
	gate  *admission.Gate
	begun bool // RecvMsg has been called
}

func (s *guardedStream) Context() context.Context { return s.ctx }

func (s *guardedStream) RecvMsg(request any) error {
	ticket := s.gate.Ticket()
	defer ticket.Leave()
	// Only the first request holds a place at the gate while it arrives. A later
	// one may be hours away.
	if !s.begun {
		s.begun = true
		if err := ticket.Enter(s.ctx); err != nil {
			return err
		}
	}
	return receive(s.ctx, ticket, s.ServerStream.RecvMsg, request.(proto.Message))
}
