package main

import (
	"cmp"
	"fmt"
	"net"
	"slices"
	"strings"
)

// The directions as people say them, and the model's names for their figures.
var directions = []struct{ word, name, delay, percentile, loss string }{
	{"round trip", "two-way", "two-way-delay", "rtt-delay", "two-way-loss"},
	{"forward", "near-end", "one-way-delay-near-end", "near-end-delay", "one-way-loss-near-end"},
	{"backward", "far-end", "one-way-delay-far-end", "far-end-delay", "one-way-loss-far-end"},
}

var percentileContainers = [3]string{"low-percentile", "mid-percentile", "high-percentile"}

// printStats prints an interval, given the ranks of its percentiles.
func printStats(out *screen, s node, ranks [3]string) {
	out.wrap("", "%s", lossSummary(s))
	if counts := nonzero(s, "duplicate-packets", "reordered-packets", "late-packets", "rcv-packets-error", "invalid-timestamps"); counts != "" {
		out.wrap(yellow, "Also: %s", counts)
	}
	if s.has("two-way-delay/delay") {
		out.printf("\n")
		out.printLines(delayTable(out, s, ranks))
	}
	if found := findings(s); len(found) > 0 {
		out.printf("\n")
		for _, line := range found {
			out.wrap("", "%s", line)
		}
	}
}

func lossSummary(s node) string {
	if !s.has("two-way-loss") {
		return s.text("sent-packets") + " sent; no reply was asked for"
	}
	lost := s.count("two-way-loss/loss-count")
	text := fmt.Sprintf("%s sent, %s received, %d lost", s.text("sent-packets"), s.text("rcv-packets"), lost)
	if s.has("two-way-loss/loss-ratio") {
		text += " (" + humanPercent(s.number("two-way-loss/loss-ratio")) + ")"
	}
	if unknown := s.count("undetermined-loss-count"); unknown < lost && s.has("one-way-loss-near-end") {
		text += fmt.Sprintf(": %s forward, %s backward", s.text("one-way-loss-near-end/loss-count"), s.text("one-way-loss-far-end/loss-count"))
		if unknown > 0 {
			text += fmt.Sprintf(", %d undetermined", unknown)
		}
	}
	if n := s.count("in-flight-packets"); n > 0 {
		text += fmt.Sprintf("; %d in flight", n)
	}
	return text
}

func delayTable(out *screen, s node, ranks [3]string) []string {
	rows := [][]string{{"", "MIN", "AVG"}}
	for i, rank := range ranks {
		if s.has(percentileContainers[i]) {
			rows[0] = append(rows[0], "P"+strings.TrimSuffix(rank, ".0"))
		}
	}
	rows[0] = append(rows[0], "MAX")
	for _, kind := range []struct{ word, suffix string }{{"delay", ""}, {"jitter", "-variation"}} {
		for _, d := range directions {
			figures := s.at(d.delay + "/delay" + kind.suffix)
			row := []string{d.word + " " + kind.word, orDash(figures.duration("min")), orDash(figures.duration("avg"))}
			for _, p := range percentileContainers {
				if s.has(p) {
					row = append(row, orDash(s.duration(p+"/delay"+kind.suffix+"-percentile/"+d.percentile+kind.suffix)))
				}
			}
			if figures != nil {
				rows = append(rows, append(row, orDash(figures.duration("max"))))
			}
		}
	}
	return out.table("l"+strings.Repeat("r", len(rows[0])-1), rows)
}

// findings puts into words what the TLVs and the SLA figures say.
func findings(s node) (lines []string) {
	add := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	if l := s.at("location"); l.is("nat-detected") {
		seen := func(end string) string {
			return net.JoinHostPort(cmp.Or(l.text(end+"-ip"), "?"), cmp.Or(l.text(end+"-port"), "?"))
		}
		add("NAT: the reflector sees probes from %s to %s", seen("source"), seen("destination"))
	} else if l.has("nat-detected") {
		add("No NAT on the way to the reflector")
	}
	if l := s.at("location"); l.has("source-mac") {
		add("Last hop: %s (%s)", l.text("source-mac"), plural(l.count("last-hop-changes"), "change"))
	}
	if i := s.at("timestamp-information"); i != nil {
		add("Reflector's clock: %s, with %s timestamps", i.text("sync-source-in"), i.text("method-in"))
	}
	if s.has("class-of-service") {
		lines = append(lines, remarking(s.at("class-of-service"))...)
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
		add("Follow-up: %s corrected", plural(s.count("follow-up-samples"), "delay"))
	}
	return lines
}

func remarking(c node) (lines []string) {
	for _, d := range directions[1:] {
		for _, field := range []string{"dscp", "ecn"} {
			if n := c.count(d.name + "/" + field + "-remarked-packets"); n > 0 {
				lines = append(lines, fmt.Sprintf("%s re-marked %s in %s; the last arrived with %s",
					strings.ToUpper(field), d.word, plural(n, "packet"), c.text(d.name+"/"+field)))
			}
		}
	}
	if c.is("reply-dscp-refused") {
		return append(lines, "The reflector refused the DSCP asked for its replies")
	}
	if len(lines) == 0 {
		return []string{"No re-marking of DSCP or ECN"}
	}
	return lines
}

// printWarnings says what the figures should be read with.
func printWarnings(out *screen, s node) {
	warnings := []string{
		prefixed("This host had faults: ", nonzero(s, "missed-slots", "sent-packets-error", "overflow-loss-count", "clock-step-samples")),
		prefixed("Replies had trouble: ", nonzero(s, "authentication-failed-packets", "wrong-destination-node-packets", "wrong-member-link-packets",
			"return-path-refused-packets", "unrecognized-tlv-packets", "malformed-tlv-packets", "integrity-failed-tlv-packets", "missing-tlv-packets")),
	}
	if s.has("clocks-synchronized") && !s.is("clocks-synchronized") {
		warnings = append(warnings, "The clocks are not synchronised, so forward and backward delay include their offset. The round trip and the jitter do not.")
	}
	for i, warning := range slices.DeleteFunc(warnings, func(w string) bool { return w == "" }) {
		if i == 0 {
			out.printf("\n")
		}
		out.wrap(yellow, "%s", warning)
	}
}

func prefixed(prefix, text string) string {
	if text == "" {
		return ""
	}
	return prefix + text
}
