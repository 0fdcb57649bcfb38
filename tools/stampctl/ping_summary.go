package main

import (
	"encoding/json"
	"strings"
)

// summarize prints the figures of the whole test, given the state of the instance.
// It returns errSilent if nothing has answered.
func (p *pinger) summarize(state []byte) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.countHeld()
	all, err := parseNode(state)
	if err != nil {
		return err
	}
	session := all.list("stamp-session-sender-state/test-session-state")[0]
	stats := statsOf(session)

	// The test assumes a stateful reflector. Without one, the directions of the
	// loss would be wrong.
	stateful := p.stateful || p.provedStateful
	lossLacksDirection := !stateful && stats.count("two-way-loss/loss-count") > 0
	if lossLacksDirection {
		delete(stats, "one-way-loss-near-end")
		delete(stats, "one-way-loss-far-end")
		stats["undetermined-loss-count"] = stats.value("two-way-loss/loss-count")
	}

	answered := stats.count("rcv-packets") > 0
	sentOneWay := p.noReply && stats.count("sent-packets") > 0
	failed := !answered && !sentOneWay
	if p.out.json {
		if err := p.out.printJSON(stats); err != nil {
			return err
		}
	} else {
		p.printSummary(stats, failed, lossLacksDirection)
	}
	if failed {
		return errSilent
	}
	return nil
}

// statsOf returns the figures of a session's only interval, with its last error.
func statsOf(session node) node {
	stats := session.at("current-stats")
	if stats == nil { // the test has not started
		stats = node{
			"sent-packets": json.Number("0"),
			"rcv-packets":  json.Number("0"),
			"two-way-loss": map[string]any{},
		}
	}
	if session.has("last-error") {
		stats["last-error"] = session["last-error"]
	}
	return stats
}

func (p *pinger) printSummary(stats node, failed, lossLacksDirection bool) {
	out := p.out
	out.printf("\n%s\n", out.paint(bold, "--- "+p.peer+" ---"))
	printStats(out, stats, pingRanks)
	if failed {
		out.printf("\n")
		out.wrap(red, "%s", p.diagnose(stats))
		return
	}
	if lines := p.histogram.draw(out); lines != nil {
		out.printf("\n")
		out.printLines(lines)
	}
	printWarnings(out, stats)
	if lossLacksDirection {
		out.wrap(yellow, "The loss has no direction: the reflector is stateless, "+
			"or no probe was lost on the way to it. If it is stateful, say so with --stateful.")
	}
}

// diagnose names the likely causes when nothing has answered.
func (p *pinger) diagnose(stats node) string {
	cause := stats.text("last-error")
	switch {
	case strings.Contains(cause, "port unreachable"):
		return "Nothing listens on " + p.peer + ". Start a reflector there (stampctl reflect), or check the port."
	case cause != "":
		return "Nothing answered: " + cause + "."
	case stats.count("late-packets") > 0:
		return "Every reply came too late. Raise --loss-timeout."
	}
	return "Nothing answered. Likely causes: the host is down; a firewall drops UDP to " + p.peer +
		"; no entry of the reflector matches this sender or SSID; " +
		"or the two ends differ in authentication (--key-file)."
}
