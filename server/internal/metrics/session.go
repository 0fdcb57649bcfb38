package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/tree"
)

const idLabel = "stamp_session_id"

// The other totals are rare, and have no series while they are 0.
var alwaysShown = map[string]bool{
	"sent-packets": true, "rcv-packets": true, "sent-packets-error": true, "missed-slots": true,
	"duplicate-packets": true, "reordered-packets": true, "late-packets": true,
}

var lossDirections = map[string]string{"loss-count": "two-way", "near-end-loss-count": "near-end", "far-end-loss-count": "far-end"}

// session takes a session's state, and its config unless that has just gone.
func (s *scrape) session(a *agent.Agent, session, config *tree.Node) {
	id := text(session.Key()[0])
	if config != nil {
		s.gauge("session_info", "The configured name and reflector of a session.", 1,
			idLabel, id, "name", text(find(config, "name")), "session_reflector_ip", text(find(config, "session-reflector-ip")))
	}
	for _, n := range session.Children() {
		switch n.Schema.Name {
		case "sender-session-state":
			s.truth("session_active", "Whether the test is running.", text(n) == "active", idLabel, id)
		case "liveness-state":
			s.truth("session_liveness_up", "Whether the reflector answers, if liveness is enabled.", text(n) == "up", idLabel, id)
		case "alarm":
			for _, alarm := range n.Children() {
				s.gauge("session_alarm", "A threshold that is crossed.", 1, idLabel, id, "metric", text(alarm.Key()[0]), "direction", text(alarm.Key()[1]))
			}
		case "totals":
			s.totals(id, n)
		}
	}
	if live, ok := a.Totals(uint16(session.Key()[0].Value.Bits)); ok {
		s.delays(id, &live.Delays)
	}
}

func (s *scrape) totals(id string, totals *tree.Node) {
	for _, leaf := range totals.Children() {
		switch name := leaf.Schema.Name; {
		case lossDirections[name] != "":
			s.counter("session_loss", "Lost probes. Near-end is the way to the reflector.", float64(leaf.Value.Bits), idLabel, id, "direction", lossDirections[name])
		case name == "undetermined-loss-count": // it is no counter, and follows from the others
		case alwaysShown[name] || leaf.Value.Bits > 0:
			s.leafCounter("session", leaf, idLabel, id)
		}
	}
}

func (s *scrape) delays(id string, t *agent.DelayTotals) {
	buckets, below := map[float64]uint64{}, uint64(0)
	for i, bound := range agent.TotalsBounds() {
		below += t.TwoWay[i]
		buckets[float64(bound)/1e9] = below
	}
	desc, values := s.describe("session_two_way_delay_seconds", "The round trip, without the time in the reflector.", []string{idLabel, id})
	s.out <- prometheus.MustNewConstHistogram(desc, t.Samples, t.Seconds[agent.TwoWay], buckets, values...)
	for d, name := range map[agent.Direction]string{agent.NearEnd: "near-end", agent.FarEnd: "far-end"} {
		desc, values := s.describe("session_one_way_delay_seconds", "One-way delay, with any clock offset. Its sum can fall.", []string{idLabel, id, "direction", name})
		s.out <- prometheus.MustNewConstSummary(desc, t.Samples, t.Seconds[d], nil, values...)
	}
}
