package gnmi

import (
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/telemetry"
)

const (
	// defaultInterval is that of counters under TARGET_DEFINED.
	defaultInterval = time.Second
	maxInterval     = 30 * 24 * time.Hour
)

// checkSubscriptionList checks all of a list but its paths and their timing.
func checkSubscriptionList(list *pb.SubscriptionList) error {
	_, knownMode := pb.SubscriptionList_Mode_name[int32(list.GetMode())]
	if len(list.GetSubscription()) == 0 || !knownMode {
		return status.Error(codes.InvalidArgument,
			"the first request must be a subscription list with a known mode and at least one path")
	}
	return checkSupported(list.GetEncoding(), list.GetUseModels(), len(list.GetSubscription()))
}

// parseWatches returns a watch for each path of a list, and the query of each watch.
func parseWatches(list *pb.SubscriptionList, x readExtensions) ([]*telemetry.Watch, map[*telemetry.Watch]*query, error) {
	var watches []*telemetry.Watch
	queries := map[*telemetry.Watch]*query{}
	for _, sub := range list.GetSubscription() {
		q, err := parseReadQuery(list.GetPrefix(), sub.GetPath(), x.depth)
		if err != nil {
			return nil, nil, err
		}
		w := &telemetry.Watch{Filter: q.filter}
		switch list.GetMode() {
		case pb.SubscriptionList_STREAM:
			if err := setTiming(w, sub); err != nil {
				return nil, nil, err
			}
			if w.Sample == schema.Polled && (x.configOnly || !q.reachesCounters()) {
				w.Sample = 0 // events say all, and a sample would walk every session for nothing
			}
		case pb.SubscriptionList_POLL:
			w.Sample = schema.All
		case pb.SubscriptionList_ONCE:
		}
		watches = append(watches, w)
		queries[w] = q
	}
	return watches, queries, nil
}

// setTiming gives a watch the mode and the intervals of one path of a STREAM
// subscription (section 3.5.1.5.2 of the specification).
func setTiming(w *telemetry.Watch, sub *pb.Subscription) error {
	interval := sub.GetSampleInterval()
	if sub.GetMode() == pb.SubscriptionMode_ON_CHANGE {
		interval = 0
	}
	if err := checkInterval(interval); err != nil {
		return err
	}
	if err := checkInterval(sub.GetHeartbeatInterval()); err != nil {
		return err
	}
	w.Interval = max(time.Duration(interval), telemetry.MinInterval)
	w.Heartbeat = time.Duration(sub.GetHeartbeatInterval())
	w.Sample = schema.All
	w.Suppress = sub.GetSuppressRedundant()

	switch sub.GetMode() {
	case pb.SubscriptionMode_SAMPLE:
	case pb.SubscriptionMode_ON_CHANGE:
		// Counters have no events, so their changes are found by sampling.
		w.Events = true
		w.Sample = schema.Polled
		w.Suppress = true
		w.Elastic = true
	case pb.SubscriptionMode_TARGET_DEFINED:
		w.Events = true
		if interval == 0 {
			w.Sample = schema.Polled
			w.Interval = defaultInterval
			w.Elastic = true
		} else if w.Suppress {
			w.Sample = schema.Polled
		}
	default:
		return status.Errorf(codes.InvalidArgument, "the subscription mode %s is unknown", sub.GetMode())
	}

	if w.Sample == schema.All && !w.Suppress && w.Heartbeat >= w.Interval {
		w.Heartbeat = 0 // each sample sends everything already
	}
	return nil
}

// checkInterval accepts 0, which stands for an interval that is not given.
func checkInterval(nanos uint64) error {
	if nanos != 0 && (nanos < uint64(telemetry.MinInterval) || nanos > uint64(maxInterval)) {
		return status.Errorf(codes.InvalidArgument,
			"an interval of %d ns is not supported; it must be from 100 ms to 30 days", nanos)
	}
	return nil
}
