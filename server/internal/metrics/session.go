package metrics

import (
	"strconv"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/tree"
)

const idLabel = "stamp_session_id"

// session adds the metrics of a sender session. Config is nil if the session has
// just been deleted.
func (s *scrape) session(a *agent.Agent, session, config *tree.Node) {
	key := session.Key()[0]
	id := text(key)
	live, exists := a.Totals(uint16(key.Value.Bits))
	if !exists {
		return // it has been deleted since the snapshot
	}
	if config != nil {
		s.gauge("session_info", "The configured name and reflector of a session.", 1,
			idLabel, id,
			"name", text(find(config, "name")),
			"session_reflector_ip", text(find(config, "session-reflector-ip")))
	}
	var alarms *tree.Node
	for _, n := range session.Children() {
		switch n.Schema.Name {
		case "sender-session-state":
			s.boolean("session_active", "Whether the test is running.", text(n) == "active", idLabel, id)
		case "liveness-state":
			up := text(n) == "up"
			s.boolean("session_liveness_up", "Whether the reflector answers, if liveness is enabled.", up, idLabel, id)
		case "alarm":
			alarms = n
		case "totals":
			s.totals(id, n, &live)
		}
	}
	s.alarms(id, alarms, find(config, "threshold"))
	s.twoWayDelay(id, &live.Delays)
	s.oneWayDelays(id, &live.Delays)
	s.variations(id, &live)
	s.intervalCounts(id, &live.Intervals)
	s.availability(id, &live.Intervals, config)
	if live.Result != nil {
		s.lastInterval(id, live.Result)
	}
	if live.Setup != nil {
		s.endpoints(id, live.Setup)
	}
}

// alarms adds two gauges. Queries rely on the mere presence of session_alarm, so it
// takes another to be 0 while all is well.
func (s *scrape) alarms(id string, alarms, thresholds *tree.Node) {
	for _, alarm := range alarms.Children() {
		s.gauge("session_alarm", "A threshold that is crossed.", 1, gaugeLabels(id, alarm)...)
	}
	for _, threshold := range thresholds.Children() {
		isRaised := alarms.Entry(threshold.Key()...) != nil
		s.boolean("session_threshold_crossed", "Whether a configured threshold has its alarm raised.", isRaised,
			gaugeLabels(id, threshold)...)
	}
}

// gaugeLabels returns the labels of an alarm or a threshold, which have the same keys.
func gaugeLabels(id string, entry *tree.Node) []string {
	key := entry.Key()
	return []string{idLabel, id, "metric", text(key[0]), "direction", text(key[1])}
}

// endpoints adds the series by which sessions are paired. PromQL can neither swap
// nor sort labels in one step, so the pair label has both addresses in an order
// that the two ends agree on. A zone means nothing to the other end.
func (s *scrape) endpoints(id string, setup *agent.Setup) {
	sender := setup.Sender.Addr().WithZone("")
	reflector := setup.Reflector.Addr().WithZone("")
	pair := sender.String() + " " + reflector.String()
	if reflector.Less(sender) {
		pair = reflector.String() + " " + sender.String()
	}
	s.gauge("session_endpoints_info", "The addresses and the DSCP that a session's probes have.", 1,
		idLabel, id,
		"sender_ip", sender.String(),
		"reflector_ip", reflector.String(),
		"pair", pair,
		"dscp", strconv.Itoa(int(setup.DSCP)))
}
