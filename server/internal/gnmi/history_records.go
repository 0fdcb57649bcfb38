package gnmi

import (
	"context"
	"slices"
	"strconv"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	ext "github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/doc"
)

// recordOrigin is that of the records as they are stored. They have the sketches, which
// it takes to merge intervals, and are far smaller than their leaves.
const recordOrigin = "stampd-history"

var recordPath = &pb.Path{Elem: []*pb.PathElem{{Name: "record"}}}

func asksForRecords(list *pb.SubscriptionList) bool {
	isOfRecords := func(sub *pb.Subscription) bool { return sub.GetPath().GetOrigin() == recordOrigin }
	return list.GetPrefix().GetOrigin() == recordOrigin || slices.ContainsFunc(list.GetSubscription(), isOfRecords)
}

// serveRecords does not wait for the intervals that are still open at the end of the
// range, as a person waits for the answer.
func (s *server) serveRecords(ctx context.Context, stream pb.GNMI_SubscribeServer, list *pb.SubscriptionList, h *ext.History) error {
	if h.GetRange() == nil || list.GetEncoding() != pb.Encoding_PROTO {
		return status.Error(codes.Unimplemented, "the origin "+recordOrigin+" needs a range, and the encoding PROTO")
	}
	q := timesOf(h)
	if err := parseRecordPaths(list, &q); err != nil {
		return err
	}
	batch := recordBatch{stream: stream, prefix: &pb.Path{Origin: recordOrigin, Target: list.GetPrefix().GetTarget()}}
	if !list.GetUpdatesOnly() {
		before := agent.HistoryQuery{IDs: q.IDs, Names: q.Names, Until: q.Since}
		add := func(_ *agent.Record, data []byte) error { return batch.add(data) }
		if err := s.hub.History.Statuses(ctx, before, add); err != nil {
			return err
		}
		if err := batch.send(); err != nil {
			return err
		}
	}
	if err := sendSync(stream); err != nil {
		return err
	}
	reader := s.hub.History.NewReader(q)
	isOver := func() bool { return time.Since(q.Until) >= 0 }
	return follow(ctx, reader, q.Until, isOver, func() error {
		if err := reader.Read(ctx, batch.add); err != nil {
			return err
		}
		return batch.send()
	})
}

// parseRecordPaths narrows q to the sessions of the paths.
func parseRecordPaths(list *pb.SubscriptionList, q *agent.HistoryQuery) error {
	isForAll := false
	for i, sub := range list.GetSubscription() {
		elems := slices.Concat(list.GetPrefix().GetElem(), sub.GetPath().GetElem())
		hasOrigin := list.GetPrefix().GetOrigin() == recordOrigin || sub.GetPath().GetOrigin() == recordOrigin
		if !hasOrigin || len(elems) != 1 || elems[0].GetName() != "record" || len(elems[0].GetKey()) > 1 {
			return status.Errorf(codes.InvalidArgument, "path %d: with the origin %s, each path must have that "+
				"origin, and be record, record[stamp-session-id=ID] or record[name=NAME]", i+1, recordOrigin)
		}
		isForAll = isForAll || len(elems[0].GetKey()) == 0
		for key, value := range elems[0].GetKey() {
			id, err := strconv.ParseUint(value, 10, 16)
			switch {
			case key == "name":
				q.Names = append(q.Names, value)
			case key != "stamp-session-id":
				return status.Errorf(codes.InvalidArgument, "path %d: a record has no key %s", i+1, doc.Quote(key))
			case value == "*":
				isForAll = true
			case err != nil:
				return status.Errorf(codes.InvalidArgument, "path %d: %s is no stamp-session-id", i+1, doc.Quote(value))
			default:
				q.IDs = append(q.IDs, uint16(id))
			}
		}
	}
	if isForAll {
		q.IDs = nil
		q.Names = nil
	}
	return nil
}

// A recordBatch is a notification that is being filled. Each record has its own times,
// so the timestamp is only that of sending.
type recordBatch struct {
	stream  pb.GNMI_SubscribeServer
	prefix  *pb.Path
	updates []*pb.Update
	size    int
}

func (b *recordBatch) add(data []byte) error {
	value := &pb.TypedValue{Value: &pb.TypedValue_ProtoBytes{ProtoBytes: slices.Clone(data)}}
	b.updates = append(b.updates, &pb.Update{Path: recordPath, Val: value})
	b.size += len(data)
	if b.size < notificationSize {
		return nil
	}
	return b.send()
}

func (b *recordBatch) send() error {
	if len(b.updates) == 0 {
		return nil
	}
	notification := &pb.Notification{Timestamp: time.Now().UnixNano(), Prefix: b.prefix, Update: b.updates}
	b.updates = nil
	b.size = 0
	return b.stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_Update{Update: notification}})
}
