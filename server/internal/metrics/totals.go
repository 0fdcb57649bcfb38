package metrics

import (
	dto "github.com/prometheus/client_model/go"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

// alwaysShown has the totals whose series is released for every session, even for
// one that asks for no reply.
var alwaysShown = map[string]bool{
	"rcv-packets":       true,
	"duplicate-packets": true,
	"reordered-packets": true,
	"late-packets":      true,
}

// lossDirections gives the direction label of each leaf that counts loss.
var lossDirections = map[string]string{
	"loss-count":          state.DirectionNames[agent.TwoWay],
	"near-end-loss-count": state.DirectionNames[agent.NearEnd],
	"far-end-loss-count":  state.DirectionNames[agent.FarEnd],
}

// totals adds each counter that can rise from 0 on, since increase() does not see
// the step with which a series begins.
func (s *scrape) totals(id string, totals *tree.Node, live *agent.Live) {
	for _, leaf := range totals.Children() {
		name := leaf.Schema.Name
		count := leaf.Value.Bits
		switch {
		case lossDirections[name] != "":
			s.counter("session_loss", "Lost probes. Near-end is the way to the reflector.", float64(count),
				idLabel, id, "direction", lossDirections[name])
		case name == "undetermined-loss-count":
			// It can fall, so it is no counter. It follows from the three counts of loss.
		case count > 0 || alwaysShown[name] || live.CanCount(name):
			s.leafCounter("session", leaf, idLabel, id)
		}
	}
}

// bucketBounds are those of the histogram, in seconds.
var bucketBounds = func() (seconds []float64) {
	for _, bound := range agent.TotalsBounds() {
		seconds = append(seconds, bound.Seconds())
	}
	return seconds
}()

// twoWayDelay adds a histogram. A bucket of Prometheus includes all lower ones,
// which a bin of the agent does not.
func (s *scrape) twoWayDelay(id string, t *agent.DelayTotals) {
	buckets := make([]*dto.Bucket, len(bucketBounds))
	var cumulative uint64
	for i := range buckets {
		cumulative += t.TwoWay[i]
		buckets[i] = &dto.Bucket{UpperBound: &bucketBounds[i], CumulativeCount: new(cumulative)}
	}
	const help = "The round trip, without the time in the reflector."
	series := s.add(dto.MetricType_HISTOGRAM, "session_two_way_delay_seconds", help, []string{idLabel, id})
	series.Histogram = &dto.Histogram{SampleCount: new(t.Samples), SampleSum: new(t.Seconds[agent.TwoWay]), Bucket: buckets}
}

func (s *scrape) oneWayDelays(id string, t *agent.DelayTotals) {
	const help = "One-way delay, with any clock offset. Its sum can fall."
	for _, d := range []agent.Direction{agent.NearEnd, agent.FarEnd} {
		s.summary("session_one_way_delay_seconds", help, t.Samples, t.Seconds[d], idLabel, id, "direction", state.DirectionNames[d])
	}
}

func (s *scrape) variations(id string, live *agent.Live) {
	t := &live.Delays
	if t.VariationSamples == 0 && !live.CanCount("rcv-packets") {
		return
	}
	const help = "The absolute difference between the delays of two consecutive probes (RFC 3393)."
	for d, direction := range state.DirectionNames {
		s.summary("session_delay_variation_seconds", help, t.VariationSamples, t.VariationSeconds[d],
			idLabel, id, "direction", direction)
	}
}

func (s *scrape) intervalCounts(id string, t *agent.IntervalTotals) {
	s.counter("session_intervals", "Finished measurement intervals.", float64(t.Closed), idLabel, id)
	s.counter("session_suspect_intervals", "Finished measurement intervals that are suspect.", float64(t.Suspect), idLabel, id)
}

// availability adds the slots of each direction that is judged, or has been.
func (s *scrape) availability(id string, t *agent.IntervalTotals, config *tree.Node) {
	isEnabled := text(find(config, "availability/enable")) == "true"
	isStateful := text(find(config, "test-session-reflector-mode")) == "stateful"
	for d, direction := range state.DirectionNames {
		isJudged := isEnabled && (isStateful || agent.Direction(d) == agent.TwoWay)
		hasSlots := t.Available[d]+t.Unavailable[d]+t.Undetermined[d] > 0
		if !isJudged && !hasSlots {
			continue
		}
		addSlots := func(slotState string, count uint64) {
			s.counter("session_availability_slots", "The availability slots of finished intervals.", float64(count),
				idLabel, id, "direction", direction, "state", slotState)
		}
		addSlots("available", t.Available[d])
		addSlots("unavailable", t.Unavailable[d])
		addSlots("undetermined", t.Undetermined[d])
		s.counter("session_high_loss_slots", "The availability slots with high loss, in whichever state.",
			float64(t.HighLoss[d]), idLabel, id, "direction", direction)
	}
}
