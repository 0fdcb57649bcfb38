package main

import (
	"fmt"
	"strings"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

// A direction has the word that people say, and the model's names for its figures.
type direction struct {
	word       string
	name       string // of its container under a TLV or availability
	delay      string // the container of its delay and delay variation
	percentile string // its leaf under a percentile
}

var (
	roundTrip = direction{word: "round trip", name: "two-way", delay: "two-way-delay", percentile: "rtt-delay"}
	forward   = direction{
		word: "forward", name: "near-end", delay: "one-way-delay-near-end", percentile: "near-end-delay",
	}
	backward = direction{
		word: "backward", name: "far-end", delay: "one-way-delay-far-end", percentile: "far-end-delay",
	}

	directions = []direction{roundTrip, forward, backward}
)

var percentileContainers = [3]string{"low-percentile", "mid-percentile", "high-percentile"}

// printStats prints an interval, given the ranks of its percentiles.
func printStats(out *screen, s node, ranks [3]string) {
	out.wrap(noColor, "%s", lossSummary(s))
	counts := nonzero(s, "duplicate-packets", "reordered-packets", "late-packets", "rcv-packets-error",
		"invalid-timestamps", "local-drop-count", "other-source-packets")
	if counts != "" {
		out.wrap(yellow, "Also: %s", counts)
	}
	if s.has("two-way-delay/delay") {
		out.printf("\n")
		out.printLines(delayTable(out, s, ranks))
	}
	if found := findings(s); len(found) > 0 {
		out.printf("\n")
		for _, line := range found {
			out.wrap(noColor, "%s", line)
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
		text += " (" + human.Percent(s.number("two-way-loss/loss-ratio")) + ")"
	}
	if unknown := s.count("undetermined-loss-count"); unknown < lost && s.has("one-way-loss-near-end") {
		text += fmt.Sprintf(": %s forward, %s backward",
			s.text("one-way-loss-near-end/loss-count"), s.text("one-way-loss-far-end/loss-count"))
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
	heading := []string{"", "MIN", "AVG"}
	var percentiles []node
	for i, container := range percentileContainers {
		if s.has(container) {
			heading = append(heading, "P"+strings.TrimSuffix(ranks[i], ".0"))
			percentiles = append(percentiles, s.at(container))
		}
	}
	heading = append(heading, "MAX")

	rows := [][]string{heading}
	// The model names the figures of jitter as those of delay, with a suffix.
	addRows := func(word, suffix string) {
		for _, d := range directions {
			figures := s.at(d.delay + "/delay" + suffix)
			if figures == nil {
				continue
			}
			row := []string{d.word + " " + word, orDash(figures.duration("min")), orDash(figures.duration("avg"))}
			for _, p := range percentiles {
				row = append(row, orDash(p.duration("delay"+suffix+"-percentile/"+d.percentile+suffix)))
			}
			row = append(row, orDash(figures.duration("max")))
			rows = append(rows, row)
		}
	}
	addRows("delay", "")
	addRows("jitter", "-variation")
	return out.table("l"+strings.Repeat("r", len(heading)-1), rows)
}
