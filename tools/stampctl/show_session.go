package main

import (
	"context"
	"strconv"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

// historyRows is how many finished intervals are shown.
const historyRows = 5

func showSession(ctx context.Context, client pb.GNMIClient, out *screen, idOrName string) error {
	finder := sessionFinder{client: client}
	session, err := finder.find(ctx, idOrName)
	if err != nil {
		return err
	}
	id := strconv.Itoa(int(session.ID))
	state, config, err := fetchSession(ctx, client, id)
	switch {
	case err != nil:
		return err
	case out.json:
		return out.printJSON(state)
	}
	printSession(out, id, state, config)
	return nil
}

func printSession(out *screen, id string, state, config node) {
	title := strings.TrimSpace(id + " " + state.text("name"))
	condition := state.text("sender-session-state")
	if liveness := state.text("liveness-state"); liveness != "" {
		condition += ", " + liveness
	}
	out.wrap(bold, "Session %s: %s", title, condition)
	printLastError(out, state)
	for _, alarm := range state.list("alarm") {
		printAlarm(out, alarm)
	}
	printPast(out, state)
	if stats := state.at("current-stats"); stats != nil {
		printCurrentInterval(out, stats, config)
		printHistory(out, state.list("history-stats"))
	}
}

// printPast prints the rare things that the current interval may no longer show.
func printPast(out *screen, state node) {
	if n := state.count("source-port-changes"); n > 0 {
		out.wrap(yellow, "The session has moved to a new source port %s (source-port-changes): the old one got no replies, "+
			"as with a stale NAT mapping.", human.Plural(n, "time"))
	}
	if counts := nonzero(state.at("totals"), "local-drop-count", "other-source-packets"); counts != "" {
		out.wrap(yellow, "Since it was created: %s", counts)
	}
}

func fetchSession(ctx context.Context, client pb.GNMIClient, id string) (state, config node, err error) {
	state, err = fetch(ctx, client, sessionsPath+"[session-index="+id+"]")
	if err != nil {
		return nil, nil, err
	}
	config, err = fetch(ctx, client, testsPath+"[stamp-session-id="+id+"]")
	return state, config, err
}

// printLastError takes the state of a session or of the reflector.
func printLastError(out *screen, state node) {
	if state.has("last-error") {
		out.wrap(yellow, "Last error, at %s: %s", clockTime(state.text("last-error-time")), state.text("last-error"))
	}
}

func printAlarm(out *screen, alarm node) {
	value := human.Duration(time.Duration(alarm.number("value")))
	if alarm.text("metric") == "loss-ratio" {
		value = human.Percent(alarm.number("value"))
	}
	out.wrap(red, "Alarm since %s: %s %s was %s",
		clockTime(alarm.text("raised-time")), alarm.text("direction"), alarm.text("metric"), value)
}

func printCurrentInterval(out *screen, stats, config node) {
	from := stats.endpoint("sender-ip", "session-sender-udp-port")
	to := stats.endpoint("session-reflector-ip", "session-reflector-udp-port")
	gap := time.Duration(stats.count("interval")) * time.Microsecond
	out.wrap(noColor, "From %s to %s, a probe each %s", from, to, human.Duration(gap))
	out.printf("\n%s\n", out.paint(bold, "The interval since "+clockTime(stats.text("start-time"))))
	ranks := [3]string{
		config.text("first-percentile"),
		config.text("second-percentile"),
		config.text("third-percentile"),
	}
	printStats(out, stats, ranks)
	warnings := warningsOf(stats, clockSettingsOf(config))
	if stats.count("other-source-packets") > 0 {
		warnings = append(warnings, "Replies came from another address or port than "+to+", and count as answers. "+
			otherSourceCauses+" stampctl ping names the address.")
	}
	printWarnings(out, warnings)
}

func printHistory(out *screen, history []node) {
	if len(history) == 0 {
		return
	}
	rows := [][]string{{"ENDED", "SENT", "LOST", "MIN", "AVG", "MAX", ""}}
	for _, interval := range lastN(history, historyRows) {
		note := ""
		if interval.isTrue("suspect") {
			note = out.paint(yellow, "suspect")
		}
		delay := interval.at("two-way-delay/delay")
		rows = append(rows, []string{
			clockTime(interval.text("end-time")),
			interval.text("sent-packets"),
			out.paintNonzero(red, interval.count("two-way-loss/loss-count")),
			orDash(delay.duration("min")),
			orDash(delay.duration("avg")),
			orDash(delay.duration("max")),
			note,
		})
	}
	out.printf("\n")
	out.printLines(out.table("lrrrrrl", rows))
}
