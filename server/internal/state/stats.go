package state

import (
	"math"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/dataplane/stamp"
	"github.com/stampd/stampd/server/internal/tree"
)

// The standard model's names for each agent.Direction.
var (
	delayContainers = [...]string{"two-way-delay", "one-way-delay-near-end", "one-way-delay-far-end"}
	lossContainers  = [...]string{"two-way-loss", "one-way-loss-near-end", "one-way-loss-far-end"}
	delayLeaves     = [...]string{"rtt-delay", "near-end-delay", "far-end-delay"}
	variationLeaves = [...]string{"rtt-delay-variation", "near-end-delay-variation", "far-end-delay-variation"}
)

var (
	percentileContainers = [...]string{"low-percentile", "mid-percentile", "high-percentile"}
	timestampSources     = [...]string{"user", "kernel", "hardware"}
)

// stats adds what current-stats and history-stats have in common.
func stats(b *tree.Builder, s *agent.Stats, session *agent.Session) {
	b.Time("start-time", s.Start)
	b.Int("interval", s.Interval.Microseconds())
	b.Text("sender-timestamp-format", formatName(s.Format))
	b.Uint("dscp", uint64(s.DSCP))
	endpoints(b, s.Sender, s.Reflector, s.SSID)
	counts(b, &s.Counts)
	if s.Sent > 0 {
		b.Uint("last-sent-seq", uint64(s.LastSent))
		b.Container("send-time-error", func(b *tree.Builder) {
			b.Int("avg", gauge32(s.MeanSendError))
			b.Int("max", gauge32(s.MaxSendError))
		})
	}
	if s.Received > 0 {
		b.Uint("last-rcv-seq", uint64(s.LastReceived))
		b.Text("reflector-timestamp-format", formatName(s.ReflectorFormat))
		b.Text("timestamp-source", timestampSources[s.Timestamps])
		b.Bool("clocks-synchronized", s.Synchronized)
		if s.TTL[agent.NearEnd] != 0 {
			b.Uint("near-end-ttl", uint64(s.TTL[agent.NearEnd]))
		}
		b.Uint("far-end-ttl", uint64(s.TTL[agent.FarEnd]))
	}
	if slaStats(b, s); s.Findings != nil {
		findings(b, s)
	}
	for d := range s.Delay {
		b.Container(delayContainers[d], func(b *tree.Builder) { delay(b, &s.Delay[d], &s.Variation[d]) })
		if !s.NoReply && (agent.Direction(d) == agent.TwoWay || s.Stateful && session.Stateful) {
			b.Container(lossContainers[d], func(b *tree.Builder) { loss(b, s, agent.Direction(d)) })
		}
	}
	for i, p := range s.Percentiles {
		// A reader takes the rank from the config, so one made for another
		// would be a wrong number.
		if p != 0 && p == session.Percentiles[i] {
			b.Container(percentileContainers[i], func(b *tree.Builder) { percentile(b, s, i) })
		}
	}
}

func counts(b *tree.Builder, c *agent.Counts) {
	b.Uint("sent-packets", c.Sent)
	b.Uint("rcv-packets", c.Received)
	b.Uint("sent-packets-error", c.SendErrors)
	b.Uint("rcv-packets-error", c.Rejected)
	b.Uint("duplicate-packets", c.Duplicates)
	b.Uint("reordered-packets", c.Reordered)
	b.Uint("undetermined-loss-count", c.Undetermined())
	b.Uint("late-packets", c.Late)
	b.Uint("zero-ssid-packets", c.ZeroSSID)
	b.Uint("invalid-timestamps", c.InvalidTimestamps)
	b.Uint("clock-step-samples", c.ClockSteps)
	b.Uint("missed-slots", c.MissedSlots)
	b.Uint("overflow-loss-count", c.OverflowLost)
	b.Uint("authentication-failed-packets", c.NotAuthentic)
	b.Uint("unrecognized-tlv-packets", c.UnrecognizedTLVs)
	b.Uint("malformed-tlv-packets", c.MalformedTLVs)
	b.Uint("integrity-failed-tlv-packets", c.FailedTLVs)
	b.Uint("missing-tlv-packets", c.MissingTLVs)
	b.Uint("return-path-refused-packets", c.PathRefused)
	b.Uint("wrong-destination-node-packets", c.WrongNode)
	b.Uint("wrong-member-link-packets", c.WrongMember)
}

func delay(b *tree.Builder, delay, variation *agent.Summary) {
	if delay.Samples > 0 {
		b.Container("delay", func(b *tree.Builder) {
			b.Int("min", int64(delay.Min))
			b.Int("max", int64(delay.Max))
			b.Int("avg", int64(delay.Mean))
		})
	}
	if variation.Samples > 0 {
		b.Container("delay-variation", func(b *tree.Builder) {
			b.Int("min", gauge32(variation.Min))
			b.Int("max", gauge32(variation.Max))
			b.Int("avg", gauge32(variation.Mean))
		})
	}
}

func percentile(b *tree.Builder, s *agent.Stats, i int) {
	b.Container("delay-percentile", func(b *tree.Builder) {
		for d := range s.Delay {
			if s.Delay[d].Samples > 0 {
				b.Int(delayLeaves[d], int64(s.Delay[d].Percentiles[i]))
			}
		}
	})
	b.Container("delay-variation-percentile", func(b *tree.Builder) {
		for d := range s.Variation {
			if s.Variation[d].Samples > 0 {
				b.Int(variationLeaves[d], gauge32(s.Variation[d].Percentiles[i]))
			}
		}
	})
}

func loss(b *tree.Builder, s *agent.Stats, d agent.Direction) {
	b.Int("loss-count", int64(min(s.Lost[d], math.MaxInt32)))
	if ratio, ok := s.LossRatio(d); ok {
		b.Decimal("loss-ratio", ratio)
	}
	b.Int("loss-burst-count", int64(min(s.Bursts[d].Count, math.MaxInt32)))
	b.Int("loss-burst-min", int64(min(s.Bursts[d].Min, math.MaxInt32)))
	b.Int("loss-burst-max", int64(min(s.Bursts[d].Max, math.MaxInt32)))
}

// gauge32 stays at its maximum, as RFC 6991 says, where a counter would wrap.
func gauge32(d time.Duration) int64 { return min(max(int64(d), 0), math.MaxUint32) }

func formatName(f stamp.Format) string { return choose(f == stamp.PTP, "ptp-format", "ntp-format") }

func endpoints(b *tree.Builder, sender, reflector netip.AddrPort, ssid uint16) {
	b.Text("sender-ip", address(sender.Addr()))
	b.Uint("session-sender-udp-port", uint64(sender.Port()))
	b.Text("session-reflector-ip", address(reflector.Addr()))
	b.Uint("session-reflector-udp-port", uint64(reflector.Port()))
	b.Uint("stamp-session-id", uint64(ssid))
}

// address gives a zone by its number if the name has more than the letters
// and digits that inet:ip-address allows.
func address(addr netip.Addr) string {
	if strings.ContainsFunc(addr.Zone(), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }) {
		zone := ""
		if link, err := net.InterfaceByName(addr.Zone()); err == nil {
			zone = strconv.Itoa(link.Index)
		}
		addr = addr.WithZone(zone)
	}
	return addr.String()
}
