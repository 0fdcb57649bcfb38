package gnmi

import (
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

// A notification is sent once it is this large and an entry is complete.
const notificationSize = 32 << 10

// A sink sends notifications of one leaf an update, and never an empty one.
type sink struct {
	encoder
	stream  pb.GNMI_SubscribeServer
	prefix  *pb.Path
	queries map[*telemetry.Watch]*query
	at      time.Time
	entry   *tree.Node // that the last update was in
	err     error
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
	if len(s.fields) > notificationSize && entry != s.entry || len(s.fields) > 32*notificationSize {
		_ = s.End() // the error stays
	}
	s.entry = entry
}

func (s *sink) End() error {
	if len(s.fields) > 0 {
		at := s.at
		if at.IsZero() {
			at = time.Now()
		}
		if n := s.take(at, s.prefix); s.err == nil {
			s.err = s.stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_Update{Update: n}})
		}
	}
	return s.err
}
