package main

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

// The octets of the IP and UDP headers, which an MTU counts and --packet-size does not.
const (
	ipv4Headers = 20 + 8
	ipv6Headers = 40 + 8
)

// diagnose names the causes when nothing has answered: each for which there is
// evidence, or else the likely ones. The caller holds p.mu.
func (p *pinger) diagnose(stats node) (causes []string) {
	if p.lastICMP != nil {
		causes = append(causes, p.explainICMP(p.lastICMP))
	}
	_, isExplained := errors.AsType[*dataplane.ICMPError](p.lastTrouble)
	isTooLate := errors.Is(p.lastTrouble, dataplane.ErrTooLate)
	switch {
	case errors.Is(p.lastTrouble, syscall.EPERM):
		causes = append(causes, "A firewall of this host refuses the probes: "+stats.text("last-error")+".")
	case stats.has("last-error") && !isExplained && !isTooLate:
		causes = append(causes, "Nothing answered: "+stats.text("last-error")+".")
	}
	if stats.count("late-packets") > 0 || isTooLate {
		causes = append(causes, "Every reply came too late. Raise --loss-timeout.")
	} else if n := unmatchedPackets(stats); n > 0 {
		causes = append(causes, fmt.Sprintf("%s came back, but matched no probe. What answers on %s "+
			"does not return the probe's sequence number and timestamp as a STAMP reflector does. "+
			"It may be a UDP echo service: check the port.", human.Plural(n, "packet"), p.peer))
	}
	localDrops := stats.count("local-drop-count")
	leftUnexplained := len(causes) == 0 && (localDrops == 0 || localDrops < stats.count("two-way-loss/loss-count"))
	if localDrops > 0 {
		causes = append(causes, explainLocalDrops(localDrops))
	}
	if leftUnexplained {
		causes = append(causes, "Nothing answered. Likely causes: the host is down; a firewall drops UDP to "+p.peer+
			"; no entry of the reflector matches this sender or SSID; "+
			"or the two ends differ in authentication (--key-file).")
		if p.dontFragment {
			causes = append(causes, "With --dont-fragment, the probe or its reply may also be too big for a link.")
		}
	}
	return causes
}

// unmatchedPackets returns how many were rejected for no other reason than that
// they answer no probe.
func unmatchedPackets(stats node) uint64 {
	return stats.count("rcv-packets-error") - stats.count("authentication-failed-packets") -
		stats.count("wrong-destination-node-packets") - stats.count("wrong-member-link-packets")
}

func (p *pinger) explainICMP(e *dataplane.ICMPError) string {
	who := originName(e)
	switch e.Cause {
	case dataplane.ICMPPortUnreachable:
		return p.explainPortUnreachable(e)
	case dataplane.ICMPProhibited:
		return fmt.Sprintf("%s refused the probes: %s. Allow UDP to %s in its firewall or policy.", who, e.Text, p.peer)
	case dataplane.ICMPNoRoute:
		return fmt.Sprintf("%s has no route to %s, or its firewall says so. Check the address, and the routes there.",
			who, p.target)
	case dataplane.ICMPHostUnreachable:
		return p.explainHostUnreachable(e)
	case dataplane.ICMPTooBig:
		return p.explainTooBig(e)
	case dataplane.ICMPTTLExceeded:
		advice := "Raise --ttl, or look for a routing loop."
		if p.ttl == maxTTL {
			advice = "Look for a routing loop."
		}
		return fmt.Sprintf("%s dropped the probes: TTL exceeded, which began at %d. %s", who, p.ttl, advice)
	default:
		return fmt.Sprintf("%s could not deliver the probes: %s.", who, e.Text)
	}
}

// originName returns who has sent an error, as the subject of a sentence.
func originName(e *dataplane.ICMPError) string {
	switch e.Origin {
	case dataplane.ICMPFromReflector:
		return "The target " + e.From.String()
	case dataplane.ICMPFromThisHost:
		return "This host (" + e.From.String() + ")"
	default:
		return "The router " + e.From.String()
	}
}

func (p *pinger) explainPortUnreachable(e *dataplane.ICMPError) string {
	switch e.Origin {
	case dataplane.ICMPFromReflector:
		return "Nothing listens on " + p.peer + ". Start a reflector there (stampctl reflect), " +
			"or check the port and that host's firewall."
	case dataplane.ICMPFromThisHost:
		return originName(e) + " refused the probes: port unreachable. Check its firewall and NAT rules."
	default:
		// Many routers send their errors from the interface that a packet came in by.
		return fmt.Sprintf("%s, not the target, refused the probes: port unreachable. Allow UDP to %s in its firewall. "+
			"If that is another address of the target, start a reflector there.", e.From, p.peer)
	}
}

func (p *pinger) explainHostUnreachable(e *dataplane.ICMPError) string {
	protocol := "ARP"
	if p.target.Is6() {
		protocol = "neighbour discovery"
	}
	switch e.Origin {
	case dataplane.ICMPFromThisHost:
		return fmt.Sprintf("The probes never left this host: %s, or the gateway to it, does not answer %s. "+
			"It is down or not on this link, or the link has no carrier; see ip neigh and ip link.", p.target, protocol)
	case dataplane.ICMPFromReflector:
		return fmt.Sprintf("%s refused the probes: %s. Check its firewall, and any host that it forwards the port to.",
			originName(e), e.Text)
	default:
		return fmt.Sprintf("%s cannot reach %s: %s. Likely the target or a next hop is down, and does not answer its %s.",
			originName(e), p.target, e.Text, protocol)
	}
}

func (p *pinger) explainTooBig(e *dataplane.ICMPError) string {
	text := originName(e) + " says packet too big: its next link has "
	if e.MTU == 0 {
		text += "too small an MTU."
	} else {
		text += fmt.Sprintf("an MTU of %d.", e.MTU)
	}
	headers := uint32(ipv4Headers)
	if p.target.Is6() {
		headers = ipv6Headers
	}
	text += " Lower --packet-size"
	// Segments add a header of their own, and a router may claim any MTU.
	if p.segments == nil && e.MTU >= headers+minPacketSize {
		text += fmt.Sprintf(" to %d", e.MTU-headers)
	}
	if p.dontFragment {
		text += ", or leave out --dont-fragment"
	}
	return text + "."
}
