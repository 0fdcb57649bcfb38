package main

import "github.com/stampd/stampd/tools/stampctl/internal/human"

// The counters behind the warnings.
var (
	hostFaults = []string{"missed-slots", "sent-packets-error", "overflow-loss-count", "clock-step-samples"}

	replyFaults = []string{
		"authentication-failed-packets", "wrong-destination-node-packets", "wrong-member-link-packets",
		"return-path-refused-packets", "unrecognized-tlv-packets", "malformed-tlv-packets",
		"integrity-failed-tlv-packets", "missing-tlv-packets",
	}
)

const otherSourceCauses = "The reflector has several addresses, a NAT rewrites its replies, or another host answers for it."

// warningsOf returns what casts doubt on the figures of an interval.
func warningsOf(s node, clocks clockSettings) (warnings []string) {
	if counts := nonzero(s, hostFaults...); counts != "" {
		warnings = append(warnings, "This host had faults: "+counts)
	}
	if n := s.count("local-drop-count"); n > 0 {
		warnings = append(warnings, explainLocalDrops(n))
	}
	if counts := nonzero(s, replyFaults...); counts != "" {
		warnings = append(warnings, "Replies had trouble: "+counts)
	}
	return append(warnings, clockWarnings(s, clocks)...)
}

func explainLocalDrops(n uint64) string {
	return human.Plural(n, "probe") + " did not get through the queue of this host's own interface. " +
		"That is forward loss, but not the network's: look for a shaper or a full link with tc -s qdisc."
}

func printWarnings(out *screen, warnings []string) {
	if len(warnings) > 0 {
		out.printf("\n")
	}
	for _, warning := range warnings {
		out.wrap(yellow, "%s", warning)
	}
}
