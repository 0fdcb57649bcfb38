package gnmi

import (
	"context"
	"errors"
	"io"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

// Subscribe owns up to three goroutines: one that sends, one that ends the RPC
// if its user is removed, and in STREAM mode one that refuses further requests.
// All end when it returns. It cannot wait for them, as only returning unblocks a
// Send to a client that does not read.
func (s *server) Subscribe(stream pb.GNMI_SubscribeServer) error {
	ctx, cancel := context.WithCancelCause(stream.Context())
	defer cancel(nil)
	go s.users.Supervise(ctx, callerOf(ctx).User, cancel)
	done := make(chan error, 1)
	go func() { done <- s.subscribe(ctx, cancel, stream) }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// A subscription is a Subscribe RPC whose first request has been accepted.
type subscription struct {
	stream      pb.GNMI_SubscribeServer
	source      *telemetry.Stream
	updatesOnly bool
}

// subscribe reads the subscription list, and serves it in its mode.
func (s *server) subscribe(ctx context.Context, cancel context.CancelCauseFunc, stream pb.GNMI_SubscribeServer) error {
	request, err := stream.Recv()
	if err != nil && !errors.Is(err, io.EOF) { // no request at all is refused as an empty one
		return err
	}
	list := request.GetSubscribe()
	if err := checkSubscriptionList(list); err != nil {
		return err
	}
	extensions, err := parseReadExtensions(request.GetExtension(), true)
	if err != nil {
		return err
	}
	mode := list.GetMode()
	if mode == pb.SubscriptionList_STREAM {
		go refuseFurtherRequests(stream, cancel)
	}
	if extensions.history != nil {
		return s.serveHistory(ctx, stream, list, extensions)
	}
	sub, err := s.newSubscription(stream, list, extensions)
	if err != nil {
		return err
	}
	if mode == pb.SubscriptionList_STREAM {
		return sub.source.Run(ctx, cancel, sub.sync) // section 3.5.1.5.2 of the specification
	}

	// ONCE and POLL want no events, but count against the limit on subscriptions.
	registration, snapshot, err := s.hub.Subscribe(nil)
	if err != nil {
		return err
	}
	defer registration.Close()
	if err := sub.sync(snapshot); err != nil {
		return err
	}
	if mode == pb.SubscriptionList_POLL {
		return sub.servePolls()
	}
	return nil
}

func (s *server) newSubscription(stream pb.GNMI_SubscribeServer, list *pb.SubscriptionList, extensions readExtensions) (*subscription, error) {
	watches, queries, err := parseWatches(list, extensions)
	if err != nil {
		return nil, err
	}
	view := viewOf(list.GetUseModels())
	sink := newSink(stream, list, queries)
	source := &telemetry.Stream{Hub: s.hub, View: view, Watches: watches, Sink: sink}
	if extensions.configOnly {
		source.View = func(root *tree.Node) *tree.Node { return tree.Only(view(root), schema.Config) }
		source.AfterEvent = sink.markCommit
	}
	return &subscription{stream: stream, source: source, updatesOnly: list.GetUpdatesOnly()}, nil
}

// sync sends the data of a snapshot, unless only updates are wanted, and then a
// sync_response.
func (sub *subscription) sync(snapshot *tree.Node) error {
	if err := sub.source.Sync(snapshot, !sub.updatesOnly); err != nil {
		return err
	}
	return sendSync(sub.stream)
}

func sendSync(stream pb.GNMI_SubscribeServer) error {
	return stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_SyncResponse{SyncResponse: true}})
}

func refuseFurtherRequests(stream pb.GNMI_SubscribeServer, cancel context.CancelCauseFunc) {
	if _, err := stream.Recv(); err == nil {
		cancel(status.Error(codes.InvalidArgument, "a STREAM subscription takes no further request"))
	}
}

// servePolls follows section 3.5.1.5.3 of the specification.
func (sub *subscription) servePolls() error {
	for {
		request, err := sub.stream.Recv()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case request.GetPoll() == nil:
			return status.Error(codes.InvalidArgument, "a POLL subscription takes only polls")
		}
		if err := sub.sync(sub.source.Hub.Snapshot()); err != nil {
			return err
		}
	}
}
