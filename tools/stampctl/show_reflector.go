package main

import (
	"cmp"
	"context"
	"maps"
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

func showReflector(ctx context.Context, client pb.GNMIClient, out *screen) error {
	reflector, err := fetch(ctx, client, reflectorPath)
	if err != nil {
		return err
	}
	return printReflector(out, reflector)
}

func printReflector(out *screen, r node) error {
	if out.json {
		return out.printJSON(r)
	}
	state := "enabled"
	if !r.isTrue("reflector-light-admin-status") {
		state = "disabled"
	}
	out.wrap(bold, "Reflector %s: %s received, %s sent, %s",
		state, r.text("totals/rcv-packets"), r.text("totals/sent-packets"), human.Plural(r.count("flow-count"), "flow"))
	printFaults(out, "Discarded", r.at("discards"))
	printFaults(out, "TLV errors", r.at("tlv-errors"))
	printFaults(out, "Return paths refused", r.at("return-path-refusals"))
	for _, link := range r.list("fast-path/interface") {
		out.wrap(noColor, "Fast path on %s: %s", link.text("name"), cmp.Or(link.text("error"), "active"))
	}
	printLastError(out, r)
	printFlows(out, r.list("test-session-state"))
	return nil
}

// printFaults prints those counters of a container that are not 0, if there are any.
func printFaults(out *screen, label string, counters node) {
	names := slices.Sorted(maps.Keys(counters))
	if counts := nonzero(counters, names...); counts != "" {
		out.wrap(yellow, "%s: %s", label, counts)
	}
}

// printFlows prints a line for each flow that the reflector measures one way, and
// then a table of all.
func printFlows(out *screen, flows []node) {
	if len(flows) == 0 {
		return
	}
	const senderColumn = 0
	rows := [][]string{{"SENDER", "SSID", "PORT", "RECEIVED", "SENT", "LAST SEEN"}}
	for _, flow := range flows {
		sender := flow.endpoint("sender-ip", "session-sender-udp-port")
		rows = append(rows, []string{
			sender,
			flow.text("stamp-session-id"),
			flow.text("session-reflector-udp-port"),
			flow.text("totals/rcv-packets"),
			flow.text("totals/sent-packets"),
			clockTime(flow.text("last-rcv-time")),
		})
		if oneWay := flow.at("one-way-current"); oneWay.has("delay") {
			out.wrap(noColor, "One way from %s: %s lost, mean delay %s",
				sender, oneWay.text("loss-count"), orDash(oneWay.duration("delay/avg")))
		}
	}
	out.printf("\n")
	out.printLines(out.fittedTable("lrrrrr", rows, senderColumn))
}
