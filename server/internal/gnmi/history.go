package gnmi

import (
	"context"
	"math"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	ext "github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/telemetry"
)

const (
	// maxClockSkew is how far ahead of the daemon's clock a snapshot or the start of a range
	// may be. It is waited for.
	maxClockSkew = time.Minute
	// settlePause is the time that an event may take from the sender to the history, and
	// how often a request looks whether the intervals before its end have all closed.
	settlePause = 100 * time.Millisecond
)

// checkHistory follows section 2.2 of the History extension's specification.
func checkHistory(h *ext.History, mode pb.SubscriptionList_Mode) error {
	switch request := h.GetRequest().(type) {
	case *ext.History_SnapshotTime:
		if mode != pb.SubscriptionList_ONCE {
			return status.Error(codes.InvalidArgument, "history with a snapshot_time needs the mode ONCE")
		}
		return checkNotAhead("the snapshot_time", request.SnapshotTime)
	case *ext.History_Range:
		if mode != pb.SubscriptionList_STREAM {
			return status.Error(codes.InvalidArgument, "history with a range needs the mode STREAM")
		}
		if h.GetRange().GetStart() > h.GetRange().GetEnd() {
			return status.Errorf(codes.InvalidArgument,
				"the start of the range is after its end; to follow without end, give %d", math.MaxInt64)
		}
		return checkNotAhead("the start of the range", h.GetRange().GetStart())
	default:
		return status.Error(codes.InvalidArgument, "history needs a snapshot_time or a range")
	}
}

func checkNotAhead(what string, at int64) error {
	if time.Until(time.Unix(0, at)) <= maxClockSkew {
		return nil
	}
	return status.Errorf(codes.Unimplemented, "%s is in the future; it is %d here, in nanoseconds since 1970", what, time.Now().UnixNano())
}

// pause returns an error if the context ends first.
func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

// timesOf returns a query for all sessions. A snapshot includes the data of its very time.
func timesOf(h *ext.History) agent.HistoryQuery {
	if r := h.GetRange(); r != nil {
		return agent.HistoryQuery{Since: time.Unix(0, r.GetStart()), Until: time.Unix(0, r.GetEnd())}
	}
	return agent.HistoryQuery{Until: time.Unix(0, h.GetSnapshotTime()).Add(1)}
}

// serveHistory serves a Subscribe that has the History extension.
func (s *server) serveHistory(ctx context.Context, stream pb.GNMI_SubscribeServer, list *pb.SubscriptionList, x readExtensions) error {
	if err := checkHistory(x.history, list.GetMode()); err != nil {
		return err
	}
	if x.configOnly {
		return status.Error(codes.Unimplemented, "the history has no config; leave out config_subscription")
	}
	// It wants no events, but counts against the limit on subscriptions.
	registration, _, err := s.hub.Subscribe(nil)
	if err != nil {
		return err
	}
	defer registration.Close()
	q := timesOf(x.history)
	// How the sessions are at the start of a range is known only then.
	if err := pause(ctx, time.Until(q.Since)); err != nil {
		return err
	}
	if asksForRecords(list) {
		return s.serveRecords(ctx, stream, list, x.history)
	}

	watches, queries, err := parseHistoryPaths(list, x.depth, &q)
	if err != nil {
		return err
	}
	source := &telemetry.Stream{View: viewOf(list.GetUseModels()), Watches: watches, Sink: newSink(stream, list, queries)}
	replay := s.hub.NewReplay(q, source.SendEvent)
	isComplete := func() bool { return time.Since(q.Until) > settlePause && !s.hub.Agent.HasOpenInterval(q.IDs, q.Until) }
	if x.history.GetRange() == nil {
		return serveSnapshot(ctx, stream, replay, list.GetUpdatesOnly(), isComplete)
	}
	if err := replay.Begin(ctx, !list.GetUpdatesOnly()); err != nil {
		return err
	}
	if err := sendSync(stream); err != nil {
		return err
	}
	reader := s.hub.History.NewReader(q)
	return follow(ctx, reader, q.Until, isComplete, func() error { return reader.Read(ctx, replay.Play) })
}

// parseHistoryPaths is parseWatches for stored data. It narrows q to the sessions of the paths.
func parseHistoryPaths(list *pb.SubscriptionList, depth uint32, q *agent.HistoryQuery) (
	watches []*telemetry.Watch, queries map[*telemetry.Watch]*query, _ error,
) {
	queries = map[*telemetry.Watch]*query{}
	isForAll := false
	for i, sub := range list.GetSubscription() {
		path, err := parseReadQuery(list.GetPrefix(), sub.GetPath(), depth)
		if err != nil {
			return nil, nil, err
		}
		path.patterns = slices.DeleteFunc(path.patterns, func(p pattern) bool { return !state.IsStored(p.target()) })
		if len(path.patterns) == 0 {
			return nil, nil, status.Errorf(codes.Unimplemented, "path %d has no history. That is kept of "+
				"/stamp-state/stamp-session-sender-state/test-session-state: its history-stats, last-interval, "+
				"liveness-state, alarm and name", i+1)
		}
		for _, p := range path.patterns {
			session := p[slices.IndexFunc(p, func(s step) bool { return s.schema == state.SessionList() })]
			if session.hasWildcard() {
				isForAll = true
			} else {
				q.IDs = append(q.IDs, uint16(session.key[0].Value.Bits))
			}
		}
		w := &telemetry.Watch{Filter: path.filter, Events: true}
		watches = append(watches, w)
		queries[w] = path
	}
	if isForAll {
		q.IDs = nil
	}
	return watches, queries, nil
}

func serveSnapshot(ctx context.Context, stream pb.GNMI_SubscribeServer, replay *state.Replay, updatesOnly bool, isComplete func() bool) error {
	if updatesOnly {
		return sendSync(stream)
	}
	for !isComplete() {
		if err := pause(ctx, settlePause); err != nil {
			return err
		}
	}
	if err := replay.Snapshot(ctx); err != nil {
		return err
	}
	return sendSync(stream)
}

// follow calls read whenever the reader has more, until nothing more can come from before
// the end. Old and new records come by the same way, so there is no seam between them.
func follow(ctx context.Context, reader *agent.HistoryReader, end time.Time, isComplete func() bool, read func() error) error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	isLast := isComplete()
	for {
		if err := read(); err != nil || isLast {
			return err
		}
		more, err := reader.More()
		if err != nil && time.Until(end) > 0 {
			return err
		}
		select {
		case <-more:
		case <-timer.C:
			isLast = isComplete()
			timer.Reset(min(max(time.Until(end), settlePause), time.Minute)) // the clock may be set meanwhile
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}
