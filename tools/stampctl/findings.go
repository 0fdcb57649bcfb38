package main

import (
	"cmp"
	"fmt"
	"net"
	"strings"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

// findings puts into words what the TLVs and the SLA figures of an interval say.
func findings(s node) []string {
	lines := locationFindings(s.at("location"))
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	if clock := s.at("timestamp-information"); clock != nil {
		add("Reflector's clock: %s, with %s timestamps", clock.text("sync-source-in"), clock.text("method-in"))
	}
	if s.has("class-of-service") {
		lines = append(lines, remarkingFindings(s.at("class-of-service"))...)
	}
	for _, d := range directions {
		if m := s.at("direct-measurement/" + d.name); m != nil {
			add("Direct measurement, %s: %s of %s packets lost", d.word, m.text("loss-count"), m.text("sent-packets"))
		}
		if a := s.at("availability/" + d.name); a != nil {
			add("Availability, %s: %s slots available, %s unavailable, %s undetermined", d.word,
				a.text("available-slots"), a.text("unavailable-slots"), a.text("undetermined-slots"))
		}
	}
	if s.has("follow-up-samples") {
		add("Follow-up: %s corrected", human.Plural(s.count("follow-up-samples"), "delay"))
	}
	return lines
}

func locationFindings(location node) (lines []string) {
	seen := func(end string) string {
		address := cmp.Or(location.text(end+"-ip"), "?")
		port := cmp.Or(location.text(end+"-port"), "?")
		return net.JoinHostPort(address, port)
	}
	if location.isTrue("nat-detected") {
		lines = append(lines, "NAT: the reflector sees probes from "+seen("source")+" to "+seen("destination"))
	} else if location.has("nat-detected") {
		lines = append(lines, "No NAT on the way to the reflector")
	}
	if location.has("source-mac") {
		changes := human.Plural(location.count("last-hop-changes"), "change")
		lines = append(lines, fmt.Sprintf("Last hop: %s (%s)", location.text("source-mac"), changes))
	}
	return lines
}

func remarkingFindings(classOfService node) (lines []string) {
	for _, d := range []direction{forward, backward} {
		figures := classOfService.at(d.name)
		for _, field := range []string{"dscp", "ecn"} {
			if n := figures.count(field + "-remarked-packets"); n > 0 {
				lines = append(lines, fmt.Sprintf("%s re-marked %s in %s; the last arrived with %s",
					strings.ToUpper(field), d.word, human.Plural(n, "packet"), figures.text(field)))
			}
		}
	}
	if classOfService.isTrue("reply-dscp-refused") {
		return append(lines, "The reflector refused the DSCP asked for its replies")
	}
	if len(lines) == 0 {
		return []string{"No re-marking of DSCP or ECN"}
	}
	return lines
}
