package gnmi

import (
	"context"
	"errors"
	"io"
	"math"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

const (
	// defaultInterval is that of counters under TARGET_DEFINED.
	defaultInterval = time.Second
	maxInterval     = 30 * 24 * time.Hour
)

func (s *server) Subscribe(stream pb.GNMI_SubscribeServer) error {
	ctx, cancel := context.WithCancelCause(stream.Context())
	defer cancel(nil)
	go s.users.Supervise(ctx, callerOf(ctx).User, cancel)
	// Only returning from here unblocks a Send to a client that does not read.
	done := make(chan error, 1)
	go func() { done <- s.subscribe(ctx, cancel, stream) }()
	select {
	case err := <-done:
		return err
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (s *server) subscribe(ctx context.Context, cancel context.CancelCauseFunc, stream pb.GNMI_SubscribeServer) error {
	request, err := stream.Recv()
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	list := request.GetSubscribe()
	out, watches, err := parseSubscription(request)
	if err != nil {
		return err
	}
	out.stream = stream
	source := &telemetry.Stream{Hub: s.hub, View: view(list.GetUseModels()), Watches: watches, Sink: out}
	sync := func(snapshot *tree.Node) error {
		if err := source.Sync(snapshot, !list.GetUpdatesOnly()); err != nil {
			return err
		}
		return stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_SyncResponse{SyncResponse: true}})
	}
	if list.GetMode() == pb.SubscriptionList_STREAM {
		go func() {
			if _, err := stream.Recv(); err == nil {
				cancel(status.Error(codes.InvalidArgument, "a STREAM subscription takes no further request"))
			}
		}()
		return source.Run(ctx, cancel, sync)
	}
	slot, snapshot, err := s.hub.Subscribe(nil)
	if err != nil {
		return err
	}
	defer slot.Close()
	for err = sync(snapshot); err == nil && list.GetMode() == pb.SubscriptionList_POLL; err = sync(s.hub.Snapshot()) {
		switch request, err := stream.Recv(); {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case request.GetPoll() == nil:
			return status.Error(codes.InvalidArgument, "a POLL subscription takes only polls")
		}
	}
	return err
}

func parseSubscription(request *pb.SubscribeRequest) (*sink, []*telemetry.Watch, error) {
	list := request.GetSubscribe()
	if len(list.GetSubscription()) == 0 || pb.SubscriptionList_Mode_name[int32(list.GetMode())] == "" {
		return nil, nil, status.Error(codes.InvalidArgument, "the first request must be a subscription list with a known mode and at least one path")
	}
	if err := checkRequest(list.GetEncoding(), list.GetUseModels(), len(list.GetSubscription())); err != nil {
		return nil, nil, err
	}
	if err := refuseExtensions(request.GetExtension()); err != nil {
		return nil, nil, err
	}
	out := &sink{prefix: list.GetPrefix(), queries: map[*telemetry.Watch]*query{}}
	// JSON is also what a client gets that names no encoding. Its scalars are
	// sent typed, as all collectors take them so.
	if out.limit, out.encoding = math.MaxInt, pb.Encoding_PROTO; list.GetEncoding() == pb.Encoding_JSON_IETF {
		out.encoding = pb.Encoding_JSON_IETF
	}
	var watches []*telemetry.Watch
	for _, sub := range list.GetSubscription() {
		q, err := parseQuery(list.GetPrefix(), sub.GetPath(), codes.Unimplemented)
		if err != nil {
			return nil, nil, err
		}
		w := &telemetry.Watch{Filter: q.filter}
		switch list.GetMode() {
		case pb.SubscriptionList_STREAM:
			if err := setTiming(w, sub); err != nil {
				return nil, nil, err
			}
		case pb.SubscriptionList_POLL:
			w.Sample = schema.All
		case pb.SubscriptionList_ONCE:
		}
		watches, out.queries[w] = append(watches, w), q
	}
	return out, watches, nil
}

func setTiming(w *telemetry.Watch, sub *pb.Subscription) error {
	interval, heartbeat := sub.GetSampleInterval(), sub.GetHeartbeatInterval()
	if sub.GetMode() == pb.SubscriptionMode_ON_CHANGE {
		interval = 0
	}
	for _, nanos := range []uint64{interval, heartbeat} {
		if nanos != 0 && (nanos < uint64(telemetry.MinInterval) || nanos > uint64(maxInterval)) {
			return status.Errorf(codes.InvalidArgument, "an interval of %d ns is not supported; it must be from 100 ms to 30 days", nanos)
		}
	}
	w.Interval, w.Heartbeat = max(time.Duration(interval), telemetry.MinInterval), time.Duration(heartbeat)
	w.Sample, w.Suppress = schema.All, sub.GetSuppressRedundant()
	switch sub.GetMode() {
	case pb.SubscriptionMode_SAMPLE:
	case pb.SubscriptionMode_ON_CHANGE:
		w.Events, w.Sample, w.Suppress, w.Elastic = true, schema.Polled, true, true
	case pb.SubscriptionMode_TARGET_DEFINED:
		if w.Events = true; interval == 0 {
			w.Sample, w.Interval, w.Elastic = schema.Polled, defaultInterval, true
		} else if w.Suppress {
			w.Sample = schema.Polled
		}
	default:
		return status.Errorf(codes.InvalidArgument, "the subscription mode %s is unknown", sub.GetMode())
	}
	if w.Sample == schema.All && !w.Suppress && w.Heartbeat >= w.Interval {
		w.Heartbeat = 0 // every sample is one
	}
	return nil
}
