package metrics

import (
	"slices"
	"strconv"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/state"
)

// A distribution has the names of the gauges for one kind of agent.Summary.
type distribution struct{ min, max, percentile string }

var (
	delayGauges = distribution{
		min:        "session_last_interval_delay_min_seconds",
		max:        "session_last_interval_delay_max_seconds",
		percentile: "session_last_interval_delay_percentile_seconds",
	}
	variationGauges = distribution{
		min:        "session_last_interval_delay_variation_min_seconds",
		max:        "session_last_interval_delay_variation_max_seconds",
		percentile: "session_last_interval_delay_variation_percentile_seconds",
	}
)

// lastInterval adds the gauges of a finished interval. A figure that it lacks has
// no series, as a 0 would look like health.
func (s *scrape) lastInterval(id string, stats *agent.Stats) {
	end := float64(stats.End.UnixMicro()) / float64(time.Second/time.Microsecond)
	s.gauge("session_last_interval_end_timestamp_seconds", "When the last interval ended, in Unix time.", end, idLabel, id)
	s.boolean("session_last_interval_suspect",
		"Whether the last interval was cut short, or touched by a step of the clock or a fault of this host.",
		stats.Suspect(), idLabel, id)
	if stats.Received > 0 {
		s.boolean("session_last_interval_clocks_synchronized",
			"Whether both clocks claimed to be synchronised in every reply of the last interval.",
			stats.Synchronized, idLabel, id)
	}
	ranks := rankLabels(stats.Percentiles)
	for d, direction := range state.DirectionNames {
		s.distribution(&delayGauges, &stats.Delay[d], ranks, id, direction)
		s.distribution(&variationGauges, &stats.Variation[d], ranks, id, direction)
	}
}

// rankLabels returns the percentile label for each rank. It is "" for a rank that
// is switched off, and for one that repeats another, which would repeat a series.
func rankLabels(ranks [3]float64) (labels [3]string) {
	for i, rank := range ranks {
		if rank != 0 && !slices.Contains(ranks[:i], rank) {
			labels[i] = strconv.FormatFloat(rank, 'f', -1, 64)
		}
	}
	return labels
}

func (s *scrape) distribution(names *distribution, summary *agent.Summary, ranks [3]string, id, direction string) {
	if summary.Samples == 0 {
		return
	}
	s.gauge(names.min, "The smallest sample of the last interval.", summary.Min.Seconds(), idLabel, id, "direction", direction)
	s.gauge(names.max, "The largest sample of the last interval.", summary.Max.Seconds(), idLabel, id, "direction", direction)
	for i, rank := range ranks {
		if rank != "" {
			s.gauge(names.percentile, "A percentile of the last interval's samples, within 1 %.", summary.Percentiles[i].Seconds(),
				idLabel, id, "direction", direction, "percentile", rank)
		}
	}
}
