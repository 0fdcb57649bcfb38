package gnmi

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"
	"google.golang.org/grpc/status"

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

// callerOf takes a context that login has returned.
func callerOf(ctx context.Context) caller { return ctx.Value(callerKey{}).(caller) }

// login authenticates an RPC, and returns a context that has its caller.
func (s *server) login(ctx context.Context) (context.Context, error) {
	client, _ := peer.FromContext(ctx) // gRPC always sets it
	name, role, err := s.authenticate(ctx, client)
	if err != nil {
		return nil, err
	}
	author := state.Author{User: name, Protocol: "gnmi", Address: client.Addr.String()}
	return context.WithValue(ctx, callerKey{}, caller{Author: author, role: role}), nil
}

// authenticate takes the password in an RPC's metadata if there is one (section
// 3.1 of the specification), and otherwise a client certificate, whose common
// name is the user.
func (s *server) authenticate(ctx context.Context, client *peer.Peer) (name string, _ users.Role, _ error) {
	names := metadata.ValueFromIncomingContext(ctx, "username")
	passwords := metadata.ValueFromIncomingContext(ctx, "password")
	if len(names) == 1 && len(passwords) == 1 && passwords[0] != "" {
		user, err := s.users.Login(names[0], passwords[0], client.Addr)
		if err != nil {
			return "", "", status.Error(codes.Unauthenticated, err.Error())
		}
		return names[0], user.Role, nil
	}

	tlsInfo, _ := client.AuthInfo.(credentials.TLSInfo)
	chains := tlsInfo.State.VerifiedChains
	if len(chains) == 0 {
		return "", "", status.Error(codes.Unauthenticated,
			"send username and password as metadata, or a client certificate")
	}
	certificate := chains[0][0]
	name = certificate.Subject.CommonName
	user, ok := s.users.Lookup(name)
	if !ok {
		return "", "", status.Errorf(codes.Unauthenticated,
			"the certificate is for %s, who is not a user", doc.Quote(name))
	}
	return name, user.Role, nil
}
