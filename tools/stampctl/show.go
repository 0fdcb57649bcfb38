package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

func showCommand(t *target, out *screen) *cobra.Command {
	c := &cobra.Command{
		Use: "show", Short: "Show the daemon's sessions or its reflector", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	c.AddCommand(&cobra.Command{
		Use: "sessions", Short: "Show a line for each sender session", Args: cobra.NoArgs,
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, _ []string) error {
			sessions, err := fetchSessions(ctx, client, overviewLeaves)
			switch {
			case err != nil:
				return err
			case out.json:
				return out.printJSON(map[string][]overview{"sessions": overviews(sessions)})
			case len(sessions) == 0:
				out.printf("There are no sessions. Add some with stampctl apply.\n")
			default:
				out.printLines(overviewTable(out, overviews(sessions), nil))
			}
			return nil
		}),
	}, &cobra.Command{
		Use: "session ID", Short: "Show one sender session in full", Args: cobra.ExactArgs(1),
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, args []string) error {
			return showSession(ctx, client, out, args[0])
		}),
	}, &cobra.Command{
		Use: "reflector", Short: "Show the reflector and its flows", Args: cobra.NoArgs,
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, _ []string) error {
			reflector, err := fetch(ctx, client, reflectorPath)
			if err != nil {
				return err
			}
			return printReflector(out, reflector)
		}),
	})
	return c
}

func showSession(ctx context.Context, client pb.GNMIClient, out *screen, id string) error {
	if _, err := strconv.ParseUint(id, 10, 16); err != nil {
		return fmt.Errorf("%q is no session ID; see stampctl show sessions", id)
	}
	s, err := fetch(ctx, client, sessionsPath+"[session-index="+id+"]")
	config, err2 := fetch(ctx, client, testsPath+"[stamp-session-id="+id+"]")
	switch err = cmp.Or(err, err2); {
	case status.Code(err) == codes.NotFound:
		return fmt.Errorf("there is no session %s; see stampctl show sessions", id)
	case err != nil:
		return err
	case out.json:
		return out.printJSON(s)
	}
	stats := s.at("current-stats")
	out.wrap(bold, "Session %s: %s", strings.TrimSpace(id+" "+s.text("name")), strings.TrimSuffix(s.text("sender-session-state")+", "+s.text("liveness-state"), ", "))
	if s.has("last-error") {
		out.wrap(yellow, "Last error, at %s: %s", clockTime(s.text("last-error-time")), s.text("last-error"))
	}
	for _, a := range s.list("alarm") {
		value := humanDuration(time.Duration(a.number("value")))
		if a.text("metric") == "loss-ratio" {
			value = humanPercent(a.number("value"))
		}
		out.wrap(red, "Alarm since %s: %s %s was %s", clockTime(a.text("raised-time")), a.text("direction"), a.text("metric"), value)
	}
	if stats == nil {
		return nil
	}
	out.wrap("", "From %s to %s, a probe each %s", stats.endpoint("sender-ip", "session-sender-udp-port"),
		stats.endpoint("session-reflector-ip", "session-reflector-udp-port"), humanDuration(time.Duration(stats.count("interval"))*time.Microsecond))
	out.printf("\n%s\n", out.paint(bold, "The interval since "+clockTime(stats.text("start-time"))))
	printStats(out, stats, [3]string{config.text("first-percentile"), config.text("second-percentile"), config.text("third-percentile")})
	printWarnings(out, stats)
	printHistory(out, s.list("history-stats"))
	return nil
}

// clockTime gives a date-and-time in the local zone, and its date unless that is today.
func clockTime(text string) string {
	t, _ := time.Parse(time.RFC3339Nano, text)
	return strings.TrimPrefix(t.Local().Format(time.DateTime), time.Now().Format(time.DateOnly)+" ")
}

func printHistory(out *screen, history []node) {
	rows := [][]string{{"ENDED", "SENT", "LOST", "MIN", "AVG", "MAX", ""}}
	for _, h := range history[max(len(history)-5, 0):] {
		delay, note := h.at("two-way-delay/delay"), ""
		if h.is("suspect") {
			note = out.paint(yellow, "suspect")
		}
		rows = append(rows, []string{
			clockTime(h.text("end-time")), h.text("sent-packets"), out.count(red, h.count("two-way-loss/loss-count")),
			orDash(delay.duration("min")), orDash(delay.duration("avg")), orDash(delay.duration("max")), note,
		})
	}
	if len(history) > 0 {
		out.printf("\n")
		out.printLines(out.table("lrrrrrl", rows))
	}
}

func printReflector(out *screen, r node) error {
	if out.json {
		return out.printJSON(r)
	}
	state := "enabled"
	if !r.is("reflector-light-admin-status") {
		state = "disabled"
	}
	out.wrap(bold, "Reflector %s: %s received, %s sent, %s", state, r.text("totals/rcv-packets"), r.text("totals/sent-packets"), plural(r.count("flow-count"), "flow"))
	for _, kind := range [][2]string{{"discards", "Discarded"}, {"tlv-errors", "TLV errors"}, {"return-path-refusals", "Return paths refused"}} {
		if counts := nonzero(r.at(kind[0]), slices.Sorted(maps.Keys(r.at(kind[0])))...); counts != "" {
			out.wrap(yellow, "%s: %s", kind[1], counts)
		}
	}
	for _, i := range r.list("fast-path/interface") {
		out.wrap("", "Fast path on %s: %s", i.text("name"), cmp.Or(i.text("error"), "active"))
	}
	if r.has("last-error") {
		out.wrap(yellow, "Last error, at %s: %s", clockTime(r.text("last-error-time")), r.text("last-error"))
	}
	rows := [][]string{{"SENDER", "SSID", "PORT", "RECEIVED", "SENT", "LAST SEEN"}}
	for _, f := range r.list("test-session-state") {
		rows = append(rows, []string{
			f.endpoint("sender-ip", "session-sender-udp-port"), f.text("stamp-session-id"), f.text("session-reflector-udp-port"),
			f.text("totals/rcv-packets"), f.text("totals/sent-packets"), clockTime(f.text("last-rcv-time")),
		})
		if w := f.at("one-way-current"); w.has("delay") {
			out.wrap("", "One way from %s: %s lost, mean delay %s", rows[len(rows)-1][0], w.text("loss-count"), orDash(w.duration("delay/avg")))
		}
	}
	if len(rows) > 1 {
		out.printf("\n")
		out.printLines(out.fittedTable("lrrrrr", rows, 0))
	}
	return nil
}

// nonzero lists those of the counters that are not 0.
func nonzero(n node, leaves ...string) string {
	var parts []string
	for _, leaf := range leaves {
		if n.count(leaf) > 0 {
			parts = append(parts, n.text(leaf)+" "+leaf)
		}
	}
	return strings.Join(parts, ", ")
}
