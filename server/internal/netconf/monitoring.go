package netconf

import (
	"maps"
	"slices"
	"sync/atomic"

	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// The only event stream.
const (
	streamName        = "NETCONF"
	streamDescription = "All notifications"
)

// A counter is one of those that RFC 6022 keeps both for each session and for all.
type counter int

const (
	inRPCs counter = iota
	inBadRPCs
	outRPCErrors
	outNotifications
	numCounters
)

type counters [numCounters]atomic.Uint32

func (s *session) count(c counter) {
	s.counters[c].Add(1)
	s.totals[c].Add(1)
}

func (c *counters) describe(b *tree.Builder) {
	b.Uint("in-rpcs", uint64(c[inRPCs].Load()))
	b.Uint("in-bad-rpcs", uint64(c[inBadRPCs].Load()))
	b.Uint("out-rpc-errors", uint64(c[outRPCErrors].Load()))
	b.Uint("out-notifications", uint64(c[outNotifications].Load()))
}

// stateTree returns the state that only NETCONF shows. It is built once, and the
// parts that change are filled in whenever they are read.
func (s *Server) stateTree() *tree.Node {
	return tree.Build(schema.Get().Root, func(b *tree.Builder) {
		b.Container("yang-library", describeLibrary)
		b.Container("modules-state", describeLegacyLibrary)
		b.Lazy("streams", s.describeStreams)
		b.Container("netconf", func(b *tree.Builder) { b.Lazy("streams", s.describeLegacyStreams) })
		b.Container("netconf-state", s.describeMonitoring)
	})
}

// describeStreams builds the stream list of RFC 8639.
func (s *Server) describeStreams(b *tree.Builder) {
	log := s.Hub.History.State()
	b.List("stream", 1, func(_ int, b *tree.Builder) {
		b.Text("name", streamName)
		b.Text("description", streamDescription)
		b.Empty("replay-support")
		b.Time("replay-log-creation-time", log.Created)
		if !log.Aged.IsZero() {
			b.Time("replay-log-aged-time", log.Aged)
		}
	})
}

// describeLegacyStreams builds the older stream list of RFC 5277, section 3.2.5.
func (s *Server) describeLegacyStreams(b *tree.Builder) {
	b.List("stream", 1, func(_ int, b *tree.Builder) {
		b.Text("name", streamName)
		b.Text("description", streamDescription)
		b.Bool("replaySupport", true)
		b.Time("replayLogCreationTime", s.Hub.History.State().Created)
	})
}

// describeMonitoring builds the state of RFC 6022.
func (s *Server) describeMonitoring(b *tree.Builder) {
	b.Container("capabilities", func(b *tree.Builder) { b.Texts("capability", capabilities()) })
	b.Container("schemas", describeSchemas)
	b.Lazy("datastores", s.describeDatastores)
	b.Lazy("sessions", s.describeSessions)
	b.Lazy("statistics", s.describeStatistics)
}

func describeSchemas(b *tree.Builder) {
	modules := schema.Get().Modules
	b.List("schema", len(modules), func(i int, b *tree.Builder) {
		b.Text("identifier", modules[i].Name)
		b.Text("version", modules[i].Revision)
		b.Text("format", "ietf-netconf-monitoring:yang")
		b.Text("namespace", modules[i].Namespace)
		b.Texts("location", []string{"NETCONF"})
	})
}

func (s *Server) describeDatastores(b *tree.Builder) {
	names := []datastore.Name{datastore.Running, datastore.Candidate}
	b.List("datastore", len(names), func(i int, b *tree.Builder) {
		b.Text("name", names[i].String())
		lock := s.Datastore.Holder(names[i])
		if lock.Session == 0 {
			return
		}
		b.Container("locks", func(b *tree.Builder) {
			b.Container("global-lock", func(b *tree.Builder) {
				b.Uint("locked-by-session", uint64(lock.Session))
				b.Time("locked-time", lock.Since)
			})
		})
	})
}

func (s *Server) describeSessions(b *tree.Builder) {
	s.mu.Lock()
	sessions := slices.Collect(maps.Values(s.sessions))
	s.mu.Unlock()
	b.List("session", len(sessions), func(i int, b *tree.Builder) {
		sessions[i].by.Describe(b)
		sessions[i].counters.describe(b)
		b.Text("transport", "ietf-netconf-monitoring:netconf-ssh")
		b.Time("login-time", sessions[i].loginTime)
	})
}

func (s *Server) describeStatistics(b *tree.Builder) {
	b.Time("netconf-start-time", s.started)
	b.Uint("in-bad-hellos", uint64(s.badHellos.Load()))
	b.Uint("in-sessions", uint64(s.inSessions.Load()))
	b.Uint("dropped-sessions", uint64(s.droppedSessions.Load()))
	s.totals.describe(b)
}
