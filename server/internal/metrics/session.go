package metrics

import (
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/tree"
)

const idLabel = "stamp_session_id"

// alwaysShown has the totals that have a series even while they are 0. All others
// count rare events, and get their series with the first.
var alwaysShown = map[string]bool{
	"sent-packets":       true,
	"rcv-packets":        true,
	"sent-packets-error": true,
	"missed-slots":       true,
	"duplicate-packets":  true,
	"reordered-packets":  true,
	"late-packets":       true,
}

// lossDirections gives the direction label of each leaf that counts loss.
var lossDirections = map[string]string{
	"loss-count":          "two-way",
	"near-end-loss-count": "near-end",
	"far-end-loss-count":  "far-end",
}

// oneWayDirections gives the direction label of each one-way delay.
var oneWayDirections = map[agent.Direction]string{
	agent.NearEnd: "near-end",
	agent.FarEnd:  "far-end",
}

// session sends the metrics of a sender session. Config is nil if the session has
// just been deleted.
func (s *scrape) session(a *agent.Agent, session, config *tree.Node) {
	key := session.Key()[0]
	id := text(key)
	if config != nil {
		s.gauge("session_info", "The configured name and reflector of a session.", 1,
			idLabel, id,
			"name", text(find(config, "name")),
			"session_reflector_ip", text(find(config, "session-reflector-ip")))
	}
	for _, n := range session.Children() {
		switch n.Schema.Name {
		case "sender-session-state":
			s.boolean("session_active", "Whether the test is running.", text(n) == "active", idLabel, id)
		case "liveness-state":
			up := text(n) == "up"
			s.boolean("session_liveness_up", "Whether the reflector answers, if liveness is enabled.", up, idLabel, id)
		case "alarm":
			s.alarms(id, n)
		case "totals":
			s.totals(id, n)
		}
	}
	if live, ok := a.Totals(uint16(key.Value.Bits)); ok {
		s.twoWayDelay(id, &live.Delays)
		s.oneWayDelays(id, &live.Delays)
	}
}

func (s *scrape) alarms(id string, list *tree.Node) {
	for _, alarm := range list.Children() {
		metric := text(alarm.Key()[0])
		direction := text(alarm.Key()[1])
		s.gauge("session_alarm", "A threshold that is crossed.", 1,
			idLabel, id, "metric", metric, "direction", direction)
	}
}

func (s *scrape) totals(id string, totals *tree.Node) {
	for _, leaf := range totals.Children() {
		name := leaf.Schema.Name
		count := leaf.Value.Bits
		switch {
		case lossDirections[name] != "":
			s.counter("session_loss", "Lost probes. Near-end is the way to the reflector.", float64(count),
				idLabel, id, "direction", lossDirections[name])
		case name == "undetermined-loss-count":
			// It can fall, so it is no counter. It follows from the three counts of loss.
		case alwaysShown[name] || count > 0:
			s.leafCounter("session", leaf, idLabel, id)
		}
	}
}

// twoWayDelay sends a histogram. A bucket of Prometheus includes all lower ones,
// which a bin of the agent does not.
func (s *scrape) twoWayDelay(id string, t *agent.DelayTotals) {
	buckets := map[float64]uint64{}
	var cumulative uint64
	for i, bound := range agent.TotalsBounds() {
		cumulative += t.TwoWay[i]
		seconds := float64(bound) / float64(time.Second)
		buckets[seconds] = cumulative
	}
	const help = "The round trip, without the time in the reflector."
	desc, values := s.describe("session_two_way_delay_seconds", help, []string{idLabel, id})
	s.out <- prometheus.MustNewConstHistogram(desc, t.Samples, t.Seconds[agent.TwoWay], buckets, values...)
}

func (s *scrape) oneWayDelays(id string, t *agent.DelayTotals) {
	const help = "One-way delay, with any clock offset. Its sum can fall."
	for d, name := range oneWayDirections {
		desc, values := s.describe("session_one_way_delay_seconds", help, []string{idLabel, id, "direction", name})
		s.out <- prometheus.MustNewConstSummary(desc, t.Samples, t.Seconds[d], nil, values...)
	}
}
