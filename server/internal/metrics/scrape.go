package metrics

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// A scrape sends metrics, whose labels are given as names and values in turn.
type scrape struct {
	out   chan<- prometheus.Metric
	descs map[string]*prometheus.Desc // by the name of the metric
}

// describe returns the description of a metric, and the values of its labels.
func (s *scrape) describe(name, help string, labels []string) (desc *prometheus.Desc, values []string) {
	var names []string
	for i := 0; i < len(labels); i += 2 {
		names = append(names, labels[i])
		values = append(values, labels[i+1])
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

// boolean sends a gauge that is 1 or 0.
func (s *scrape) boolean(name, help string, isTrue bool, labels ...string) {
	value := 0.0
	if isTrue {
		value = 1
	}
	s.gauge(name, help, value, labels...)
}

// metricName turns the name of a node into a part of a metric's name. For
// example, "overflow-loss-count" becomes "overflow_loss".
func metricName(s *schema.Node) string {
	return strings.ReplaceAll(strings.TrimSuffix(s.Name, "-count"), "-", "_")
}

// leafCounter sends a counter that has the name, description and value of a leaf.
func (s *scrape) leafCounter(prefix string, leaf *tree.Node, labels ...string) {
	s.counter(prefix+"_"+metricName(leaf.Schema), leaf.Schema.Description, float64(leaf.Value.Bits), labels...)
}
