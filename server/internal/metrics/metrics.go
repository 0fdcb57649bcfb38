// Package metrics serves the state to Prometheus. A counter is named after its
// leaf. No label's value comes from a peer, so none can add series without bound.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	dto "github.com/prometheus/client_model/go"

	"github.com/stampd/stampd/server/internal/health"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

// Limits on the clients of the HTTP server.
const (
	maxScrapes     = 3 // at one time
	maxHeaderBytes = 16 << 10
	readTimeout    = 10 * time.Second
	writeTimeout   = time.Minute
	idleTimeout    = 5 * time.Minute
)

// NewServer returns a server for /metrics and /healthz. A log that drops nothing
// needs no droppedLogLines.
func NewServer(hub *state.Hub, version string, droppedLogLines func() uint64) *http.Server {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	g := gatherer{runtime: registry, hub: hub, version: version, droppedLogLines: droppedLogLines}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(g, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	mux.Handle("GET /healthz", healthz(health.NewChecker(hub.Agent.CheckHealth)))
	return &http.Server{
		Handler:        mux,
		ReadTimeout:    readTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
	}
}

// A gatherer turns a snapshot of the state into metrics, on each scrape.
type gatherer struct {
	runtime         prometheus.Gatherer // has the go_ and process_ metrics
	hub             *state.Hub
	version         string
	droppedLogLines func() uint64
}

func (g gatherer) Gather() ([]*dto.MetricFamily, error) {
	families, err := g.runtime.Gather()
	if err != nil {
		return nil, err
	}
	s := newScrape()
	g.addState(s)
	return append(families, s.sortedFamilies()...), nil
}

func (g gatherer) addState(s *scrape) {
	root := g.hub.Snapshot()
	commits, subscriptions := g.hub.Counts()
	s.gauge("build_info", "The version of the daemon.", 1, "version", g.version)
	s.counter("commits", "Commits that changed the config.", float64(commits))
	s.gauge("subscriptions", "Open gNMI and NETCONF subscriptions.", float64(subscriptions))
	if g.droppedLogLines != nil {
		s.counter("log_dropped_lines", "Lines that the log did not take.", float64(g.droppedLogLines()))
	}
	if g.hub.History != nil {
		s.history(g.hub.History.State())
	}

	sender := find(root, "stamp-state/stamp-session-sender-state")
	s.leafCounter("sender", find(sender, "unmatched-packets"))
	s.leafCounter("sender", find(sender, "socket-overflow-packets"))
	configs := find(root, "stamp/stamp-session-sender/sender-test-session")
	for _, session := range find(sender, "test-session-state").Children() {
		s.session(g.hub.Agent, session, configs.Entry(session.Key()...))
	}
	s.reflector(find(root, "stamp-state/stamp-session-refl-state"))
}

// find returns the node at a path of names, or nil.
func find(n *tree.Node, path string) *tree.Node {
	if n == nil {
		return nil
	}
	return n.Descendant(n.Schema.Find(path))
}

// text returns the value of a leaf, or "" if it is absent.
func text(leaf *tree.Node) string {
	if leaf == nil {
		return ""
	}
	return leaf.Value.String()
}
