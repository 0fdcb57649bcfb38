// Package metrics serves the state to Prometheus. A metric is named after its
// leaf, and every label's value comes from the config or the schema.
package metrics

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

// NewServer returns a server for /metrics and /healthz.
func NewServer(hub *state.Hub, version string) *http.Server {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), collector{hub, version})
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: 3}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		hub.Agent.Reflector() // which hangs if the agent or a worker does
		_, _ = fmt.Fprintln(w, "ok")
	})
	return &http.Server{Handler: mux, ReadTimeout: 10 * time.Second, WriteTimeout: time.Minute, IdleTimeout: 5 * time.Minute, MaxHeaderBytes: 16 << 10}
}

type collector struct {
	hub     *state.Hub
	version string
}

// Describe describes nothing, since the schema says which metrics there are.
func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	s := &scrape{out: out, descs: map[string]*prometheus.Desc{}}
	root := c.hub.Snapshot()
	commits, subscriptions := c.hub.Counts()
	s.gauge("build_info", "The version of the daemon.", 1, "version", c.version)
	s.counter("commits", "Commits that changed the config.", float64(commits))
	s.gauge("subscriptions", "Open gNMI and NETCONF subscriptions.", float64(subscriptions))

	sender := find(root, "stamp-state/stamp-session-sender-state")
	s.leafCounter("sender", find(sender, "unmatched-packets"))
	s.leafCounter("sender", find(sender, "socket-overflow-packets"))
	configs := find(root, "stamp/stamp-session-sender/sender-test-session")
	for _, session := range find(sender, "test-session-state").Children() {
		s.session(c.hub.Agent, session, configs.Entry(session.Key()...))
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

func text(leaf *tree.Node) string {
	if leaf == nil {
		return ""
	}
	return leaf.Value.String()
}

// A scrape sends metrics, whose labels are given as names and values in turn.
type scrape struct {
	out   chan<- prometheus.Metric
	descs map[string]*prometheus.Desc
}

func (s *scrape) describe(name, help string, labels []string) (desc *prometheus.Desc, values []string) {
	var names []string
	for i := 0; i < len(labels); i += 2 {
		names, values = append(names, labels[i]), append(values, labels[i+1])
	}
	if s.descs[name] == nil {
		s.descs[name] = prometheus.NewDesc("stampd_"+name, help, names, nil)
	}
	return s.descs[name], values
}

func (s *scrape) counter(name, help string, value float64, labels ...string) {
	desc, values := s.describe(name+"_total", help, labels)
	s.out <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, value, values...)
}

func (s *scrape) gauge(name, help string, value float64, labels ...string) {
	desc, values := s.describe(name, help, labels)
	s.out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, values...)
}

func (s *scrape) truth(name, help string, truth bool, labels ...string) {
	value := 0.0
	if truth {
		value = 1
	}
	s.gauge(name, help, value, labels...)
}

func metricName(s *schema.Node) string {
	return strings.ReplaceAll(strings.TrimSuffix(s.Name, "-count"), "-", "_")
}

func (s *scrape) leafCounter(prefix string, leaf *tree.Node, labels ...string) {
	s.counter(prefix+"_"+metricName(leaf.Schema), leaf.Schema.Description, float64(leaf.Value.Bits), labels...)
}

func (s *scrape) reflector(lazy *tree.Node) {
	for _, n := range lazy.Children() {
		switch name := n.Schema.Name; name {
		case "totals":
			for _, leaf := range n.Children() {
				s.leafCounter("reflector", leaf)
			}
		case "discards", "tlv-errors", "return-path-refusals":
			for _, leaf := range n.Children() {
				s.counter("reflector_"+metricName(n.Schema), n.Schema.Description, float64(leaf.Value.Bits), "reason", leaf.Schema.Name)
			}
		case "flow-count":
			s.gauge("reflector_flows", n.Schema.Description, float64(n.Value.Bits))
		case "fast-path":
			s.leafCounter("reflector_fast_path", find(n, "sent-packets"))
			for _, e := range find(n, "interface").Children() {
				s.truth("reflector_fast_path_active", "Whether the kernel reflects on the interface.", text(find(e, "active")) == "true", "interface", text(e.Key()[0]))
			}
		}
	}
}
