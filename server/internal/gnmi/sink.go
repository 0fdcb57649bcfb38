package gnmi

import (
	"math"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

const (
	// notificationSize is the size beyond which a notification is sent, as soon as
	// the list entry that it is in is complete.
	notificationSize = 32 << 10
	// maxNotificationSize is the size beyond which it is sent in the middle of an entry.
	maxNotificationSize = 32 * notificationSize
)

// A sink is the telemetry.Sink of a Subscribe. It sends an update for each leaf,
// and never an empty notification.
type sink struct {
	encoder
	stream  pb.GNMI_SubscribeServer
	prefix  *pb.Path
	queries map[*telemetry.Watch]*query
	at      time.Time  // of the changes since Begin, or zero if they are read just now
	entry   *tree.Node // the innermost list entry of the last path
	err     error      // of the first Send that has failed
}

func newSink(stream pb.GNMI_SubscribeServer, list *pb.SubscriptionList, queries map[*telemetry.Watch]*query) *sink {
	// JSON is also what a client gets that names no encoding. Its scalars are
	// sent typed, as all collectors take them so.
	encoding := pb.Encoding_PROTO
	if list.GetEncoding() == pb.Encoding_JSON_IETF {
		encoding = pb.Encoding_JSON_IETF
	}
	return &sink{
		encoder: encoder{encoding: encoding, limit: math.MaxInt},
		stream:  stream,
		prefix:  list.GetPrefix(),
		queries: queries,
	}
}

func (s *sink) Begin(w *telemetry.Watch, at time.Time) {
	s.use(s.queries[w])
	s.at = at
}

func (s *sink) Update(path tree.Path, _ bool) {
	tree.Leaves(path, path.Last(), func(path tree.Path) bool {
		s.makeRoom(path)
		s.update(path, path.Last())
		return s.err == nil
	})
}

func (s *sink) Delete(path tree.Path) {
	s.makeRoom(path)
	s.delete(path)
}

// makeRoom sends what has piled up, but keeps the leaves of an entry together.
func (s *sink) makeRoom(path tree.Path) {
	var entry *tree.Node
	for _, n := range path {
		if n.IsEntry {
			entry = n
		}
	}
	startsEntry := entry != s.entry
	if len(s.fields) > maxNotificationSize || (startsEntry && len(s.fields) > notificationSize) {
		s.flush()
	}
	s.entry = entry
}

func (s *sink) End() error {
	s.flush()
	return s.err
}

// flush sends what has piled up. Once a Send has failed, it only discards that.
func (s *sink) flush() {
	if len(s.fields) == 0 {
		return
	}
	at := s.at
	if at.IsZero() {
		at = time.Now()
	}
	notification := s.take(at, s.prefix)
	if s.err == nil {
		s.err = s.stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_Update{Update: notification}})
	}
}
