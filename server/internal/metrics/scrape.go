package metrics

import (
	"maps"
	"slices"
	"strings"

	dto "github.com/prometheus/client_model/go"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// A scrape collects metrics, whose labels are given as names and values in turn.
//
// It builds the client library's messages itself, and shares their labels. A registry
// takes about twice the memory for that, which counts at 10,000 sessions. But
// nothing here notices a series that is added twice.
type scrape struct {
	families map[string]*dto.MetricFamily
	labels   map[label]*dto.LabelPair
}

type label struct{ name, value string }

func newScrape() *scrape {
	return &scrape{families: map[string]*dto.MetricFamily{}, labels: map[label]*dto.LabelPair{}}
}

func (s *scrape) sortedFamilies() []*dto.MetricFamily {
	return slices.SortedFunc(maps.Values(s.families), func(a, b *dto.MetricFamily) int {
		return strings.Compare(a.GetName(), b.GetName())
	})
}

// add adds a series, for the caller to give a value.
func (s *scrape) add(kind dto.MetricType, name, help string, labels []string) *dto.Metric {
	family := s.families[name]
	if family == nil {
		family = &dto.MetricFamily{Name: new("stampd_" + name), Help: new(help), Type: new(kind)}
		s.families[name] = family
	}
	series := &dto.Metric{Label: s.labelPairs(labels)}
	family.Metric = append(family.Metric, series)
	return series
}

func (s *scrape) labelPairs(labels []string) []*dto.LabelPair {
	pairs := make([]*dto.LabelPair, len(labels)/2)
	for i := range pairs {
		l := label{name: labels[2*i], value: labels[2*i+1]}
		pair := s.labels[l]
		if pair == nil {
			pair = &dto.LabelPair{Name: new(l.name), Value: new(l.value)}
			s.labels[l] = pair
		}
		pairs[i] = pair
	}
	slices.SortFunc(pairs, func(a, b *dto.LabelPair) int { return strings.Compare(a.GetName(), b.GetName()) })
	return pairs
}

func (s *scrape) counter(name, help string, value float64, labels ...string) {
	s.add(dto.MetricType_COUNTER, name+"_total", help, labels).Counter = &dto.Counter{Value: &value}
}

func (s *scrape) gauge(name, help string, value float64, labels ...string) {
	s.add(dto.MetricType_GAUGE, name, help, labels).Gauge = &dto.Gauge{Value: &value}
}

// boolean adds a gauge that is 1 or 0.
func (s *scrape) boolean(name, help string, isTrue bool, labels ...string) {
	value := 0.0
	if isTrue {
		value = 1
	}
	s.gauge(name, help, value, labels...)
}

// summary adds a count and a sum, with no quantiles.
func (s *scrape) summary(name, help string, count uint64, sum float64, labels ...string) {
	s.add(dto.MetricType_SUMMARY, name, help, labels).Summary = &dto.Summary{SampleCount: &count, SampleSum: &sum}
}

// metricName turns the name of a node into a part of a metric's name. For
// example, "overflow-loss-count" becomes "overflow_loss".
func metricName(s *schema.Node) string {
	return strings.ReplaceAll(strings.TrimSuffix(s.Name, "-count"), "-", "_")
}

// leafCounter adds a counter that has the name, description and value of a leaf.
func (s *scrape) leafCounter(prefix string, leaf *tree.Node, labels ...string) {
	s.counter(prefix+"_"+metricName(leaf.Schema), leaf.Schema.Description, float64(leaf.Value.Bits), labels...)
}
