package gnmi

import (
	"context"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/certs"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/users"
)

// The bubble also fails the test if any goroutine is left at its end.
func TestStopEndsSubscriptions(t *testing.T) {
	// The agent's threads wait in system calls, so they cannot be in the bubble.
	a, err := agent.New(agent.Options{})
	check(t, err)
	defer a.Close()

	synctest.Test(t, func(t *testing.T) {
		hub := state.NewHub()
		hub.Agent = a
		server, client, ctx := startServer(t, hub)
		streams := []pb.GNMI_SubscribeClient{
			subscribe(ctx, t, client, pb.SubscriptionList_STREAM, pb.SubscriptionMode_ON_CHANGE),
			subscribe(ctx, t, client, pb.SubscriptionList_STREAM, pb.SubscriptionMode_SAMPLE),
			subscribe(ctx, t, client, pb.SubscriptionList_POLL, pb.SubscriptionMode_TARGET_DEFINED),
		}
		if _, open := hub.Counts(); open != len(streams) {
			t.Fatalf("%d subscriptions are open before Stop, want %d", open, len(streams))
		}

		start := time.Now()
		server.Stop()
		synctest.Wait()

		if _, open := hub.Counts(); open != 0 {
			t.Errorf("%d subscriptions are open after Stop", open)
		}
		for i, stream := range streams {
			if _, err := stream.Recv(); status.Code(err) != codes.Unavailable {
				t.Errorf("stream %d ends with %v, want Unavailable", i, err)
			}
		}
		if took := time.Since(start); took != 0 {
			t.Errorf("stopping has waited %v for a timer", took)
		}
	})
}

// startServer returns a server on a network in memory, a client of it, and a
// context that logs in as admin.
func startServer(t *testing.T, hub *state.Hub) (*grpc.Server, pb.GNMIClient, context.Context) {
	dir := t.TempDir()
	log := slog.New(slog.DiscardHandler)
	directory, err := users.Open(dir, log)
	check(t, err)
	files, err := certs.Ensure(dir)
	check(t, err)
	config, err := certs.ServerConfig(files, log)
	check(t, err)

	server := NewServer(nil, hub, directory, admission.NewGates(), config)
	listener := bufconn.Listen(admission.Small)
	go func() { _ = server.Serve(listener) }()

	trust, err := credentials.NewClientTLSFromFile(filepath.Join(dir, "ca.crt"), "")
	check(t, err)
	dial := func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }
	conn, err := grpc.NewClient("passthrough:///localhost",
		grpc.WithTransportCredentials(trust), grpc.WithContextDialer(dial))
	check(t, err)
	t.Cleanup(func() { _ = conn.Close() })

	password, err := os.ReadFile(filepath.Join(dir, "admin.password"))
	check(t, err)
	login := metadata.Pairs("username", "admin", "password", strings.TrimSpace(string(password)))
	return server, pb.NewGNMIClient(conn), metadata.NewOutgoingContext(t.Context(), login)
}

// subscribe subscribes to the config, and reads up to the sync_response.
func subscribe(
	ctx context.Context, t *testing.T, client pb.GNMIClient, mode pb.SubscriptionList_Mode, trigger pb.SubscriptionMode,
) pb.GNMI_SubscribeClient {
	stream, err := client.Subscribe(ctx)
	check(t, err)
	path := &pb.Path{Elem: []*pb.PathElem{{Name: "stamp"}}}
	list := &pb.SubscriptionList{Mode: mode, Subscription: []*pb.Subscription{{
		Path:              path,
		Mode:              trigger,
		SuppressRedundant: true, // nothing follows the sync_response
	}}}
	check(t, stream.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: list}}))
	for {
		response, err := stream.Recv()
		check(t, err)
		if response.GetSyncResponse() {
			return stream
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
