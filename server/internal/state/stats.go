package state

import (
	"math"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/tree"
)

// stats adds what current-stats and history-stats have in common.
func stats(b *tree.Builder, s *agent.Stats, session *agent.Session) {
	b.Time("start-time", s.Start)
	b.Int("interval", s.Interval.Microseconds())
	b.Text("sender-timestamp-format", formatNames[s.Format])
	b.Uint("dscp", uint64(s.DSCP))
	endpoints(b, s.Sender, s.Reflector, s.SSID)
	counts(b, &s.Counts)
	if s.Sent > 0 {
		probeDetails(b, s)
	}
	if s.Received > 0 {
		replyDetails(b, s)
	}
	slaStats(b, s)
	if s.Findings != nil {
		findings(b, s)
	}
	for _, d := range allDirections {
		b.Container(delayContainers[d], func(b *tree.Builder) { delay(b, &s.Delay[d], &s.Variation[d]) })
		if showsLoss(s, session, d) {
			b.Container(lossContainers[d], func(b *tree.Builder) { loss(b, s, d) })
		}
	}
	for i, rank := range s.Percentiles {
		// A reader takes the rank from the config. A percentile that was computed
		// for an earlier config's rank would be read as a wrong number.
		if rank != 0 && rank == session.Percentiles[i] {
			b.Container(percentileContainers[i], func(b *tree.Builder) { percentile(b, s, i) })
		}
	}
}

// probeDetails adds the leaves that exist once a probe has been sent.
func probeDetails(b *tree.Builder, s *agent.Stats) {
	b.Uint("last-sent-seq", uint64(s.LastSent))
	b.Container("send-time-error", func(b *tree.Builder) {
		b.Int("avg", gauge32(s.MeanSendError))
		b.Int("max", gauge32(s.MaxSendError))
	})
}

// replyDetails adds the leaves that exist once a probe has been answered.
func replyDetails(b *tree.Builder, s *agent.Stats) {
	b.Uint("last-rcv-seq", uint64(s.LastReceived))
	b.Text("reflector-timestamp-format", formatNames[s.ReflectorFormat])
	b.Text("timestamp-source", timestampSourceNames[s.Timestamps])
	b.Bool("clocks-synchronized", s.Synchronized)
	if s.TTL[agent.NearEnd] != 0 {
		b.Uint("near-end-ttl", uint64(s.TTL[agent.NearEnd]))
	}
	b.Uint("far-end-ttl", uint64(s.TTL[agent.FarEnd]))
}

// showsLoss reports whether an interval has loss figures for a direction. Those
// of one way need a reflector that was stateful then, and is configured so now.
func showsLoss(s *agent.Stats, session *agent.Session, d agent.Direction) bool {
	if s.NoReply {
		return false
	}
	return d == agent.TwoWay || (s.Stateful && session.Stateful)
}

func counts(b *tree.Builder, c *agent.Counts) {
	c.Each(b.Uint)
	b.Uint("undetermined-loss-count", c.Undetermined())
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
		for _, d := range allDirections {
			if s.Delay[d].Samples > 0 {
				b.Int(delayLeaves[d], int64(s.Delay[d].Percentiles[i]))
			}
		}
	})
	b.Container("delay-variation-percentile", func(b *tree.Builder) {
		for _, d := range allDirections {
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

// gauge32 returns nanoseconds as a yang:gauge32, which stays at its limits where
// a counter would wrap (RFC 6991, section 3).
func gauge32(d time.Duration) int64 { return min(max(int64(d), 0), math.MaxUint32) }
