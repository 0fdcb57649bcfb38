package gnmi

import (
	"math"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

const (
	// notificationSize is the size beyond which a notification is sent, as soon as
	// the list entry that it is in is complete.
	notificationSize = 32 << 10
	// maxNotificationSize is the size beyond which it is sent in the middle of an entry.
	maxNotificationSize = 32 * notificationSize
	// maxReadSpread is how much later than its notification's timestamp a counter
	// may have been read.
	maxReadSpread = int64(time.Millisecond)
)

// A sink is the telemetry.Sink of a Subscribe. It sends an update for each leaf,
// and never an empty notification.
//
// A notification has one timestamp, which must be the time of all its data (section
// 3.5.2.3 of the specification). So each finished interval gets one of its own, and
// the rest is split where its time changes.
type sink struct {
	stream   pb.GNMI_SubscribeServer
	prefix   *pb.Path
	queries  map[*telemetry.Watch]*query
	groupAt  int64 // the time of the event or snapshot since Begin
	interval draft // of one finished interval
	rest     draft // of all else
	sentAt   int64 // the groupAt of the last notification
	err      error // of the first Send that has failed
}

// A draft is a notification that is being filled.
type draft struct {
	encoder
	at    int64
	owner *tree.Node // the interval, or the innermost list entry, of the last path
}

func newSink(stream pb.GNMI_SubscribeServer, list *pb.SubscriptionList, queries map[*telemetry.Watch]*query) *sink {
	// JSON is also what a client gets that names no encoding. Its scalars are
	// sent typed, as all collectors take them so.
	encoding := list.GetEncoding()
	empty := draft{encoder: encoder{encoding: encoding, typed: encoding == pb.Encoding_JSON, limit: math.MaxInt}}
	return &sink{stream: stream, prefix: list.GetPrefix(), queries: queries, interval: empty, rest: empty}
}

func (s *sink) Begin(w *telemetry.Watch, at time.Time) {
	s.interval.use(s.queries[w])
	s.rest.use(s.queries[w])
	s.groupAt = at.UnixNano()
}

func (s *sink) Update(path tree.Path, _ bool) {
	tree.Leaves(path, path.Last(), func(path tree.Path) bool {
		s.draftFor(path).update(path, path.Last())
		return s.err == nil
	})
}

func (s *sink) Delete(path tree.Path) {
	// What an older interval had, and the new one lacks, goes with the new one.
	was := path.Last().At
	isOutdated := was != 0 && was < s.interval.at
	if interval := intervalOf(path); isOutdated && interval != nil && interval == s.interval.owner {
		s.interval.delete(path)
		return
	}
	s.prepareRest(path, s.groupAt, 0)
	s.rest.delete(path)
}

// draftFor returns the notification that the leaf at the end of a path belongs in.
func (s *sink) draftFor(path tree.Path) *draft {
	leaf := path.Last()
	if interval := intervalOf(path); interval != nil {
		if interval != s.interval.owner {
			s.flush()
			s.interval.owner = interval
			s.interval.at = leaf.At
		}
		return &s.interval
	}
	s.send(&s.interval)
	if leaf.Schema.Class == schema.Polled && leaf.At != 0 {
		s.prepareRest(path, leaf.At, maxReadSpread)
	} else {
		s.prepareRest(path, s.groupAt, 0)
	}
	return &s.rest
}

// prepareRest makes s.rest ready for a path, whose data is of the given time or at
// most spread later than the notification. It sends what has piled up if that is
// of another time, or is much. It keeps the leaves of an entry together if it can.
func (s *sink) prepareRest(path tree.Path, at, spread int64) {
	d := &s.rest
	entry := innermostEntry(path)
	isFull := len(d.fields) > maxNotificationSize || (entry != d.owner && len(d.fields) > notificationSize)
	if isFull || at < d.at || at > d.at+spread {
		s.send(d)
	}
	if len(d.fields) == 0 {
		d.at = at
	}
	d.owner = entry
}

// intervalOf returns the finished interval that a path leads into, or nil.
func intervalOf(path tree.Path) *tree.Node {
	for _, n := range path {
		if state.IsInterval(n) {
			return n
		}
	}
	return nil
}

func innermostEntry(path tree.Path) (entry *tree.Node) {
	for _, n := range path {
		if n.IsEntry {
			entry = n
		}
	}
	return entry
}

func (s *sink) End() error {
	s.flush()
	return s.err
}

// flush sends both drafts. A session's name thus comes before its last-interval,
// and a collector can use it as a tag.
func (s *sink) flush() {
	s.send(&s.rest)
	s.send(&s.interval)
}

// send sends a draft, unless it is empty. Once a Send has failed, it only discards it.
func (s *sink) send(d *draft) {
	if len(d.fields) == 0 {
		return
	}
	notification := d.take(d.at, s.prefix)
	d.owner = nil
	s.sentAt = s.groupAt
	if s.err == nil {
		s.err = s.stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_Update{Update: notification}})
	}
}

// markCommit ends the changes of a commit, as the config_subscription extension
// asks, if any of them has been sent.
func (s *sink) markCommit(e *state.Event) error {
	if s.sentAt != e.Time.UnixNano() {
		return nil
	}
	return s.stream.Send(syncDone(e.By.ConfirmID))
}
