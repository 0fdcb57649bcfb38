package state

import (
	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/tree"
)

func gauge(b *tree.Builder, g agent.Gauge) {
	b.Text("metric", metricNames[g.Metric])
	b.Text("direction", DirectionNames[g.Direction])
}

// maxGaugeValue keeps a delay with a wild clock offset within a decimal64.
const maxGaugeValue = 9e13

func gaugeValue(b *tree.Builder, v float64) {
	b.Decimal("value", min(max(v, -maxGaugeValue), maxGaugeValue))
}

func alarms(b *tree.Builder, active []agent.Alarm) {
	b.List("alarm", len(active), func(i int, b *tree.Builder) {
		gauge(b, active[i].Gauge)
		gaugeValue(b, active[i].Value)
		b.Time("raised-time", active[i].Since)
	})
}

// slaStats adds an interval's availability and delay bins.
func slaStats(b *tree.Builder, s *agent.Stats) {
	b.Bool("suspect", s.Suspect())
	b.List("delay-bin", len(s.Bins), func(i int, b *tree.Builder) { delayBin(b, s, i) })
	if s.Availability != nil {
		b.Container("availability", func(b *tree.Builder) { availability(b, s) })
	}
}

// delayBin adds bin i. The first has no lower bound, and the last no upper one.
func delayBin(b *tree.Builder, s *agent.Stats, i int) {
	b.Int("index", int64(i))
	if i > 0 {
		b.Int("lower-bound", int64(s.Bounds[i-1]))
	}
	if i < len(s.Bounds) {
		b.Int("upper-bound", int64(s.Bounds[i]))
	}
	for _, d := range allDirections {
		b.Uint(DirectionNames[d], s.Bins[i][d])
	}
}

// availability adds the counts of availability slots. It takes a stateful
// reflector to tell the two ways apart.
func availability(b *tree.Builder, s *agent.Stats) {
	a := s.Availability
	for _, d := range allDirections {
		if d != agent.TwoWay && !s.Stateful {
			continue
		}
		b.Container(DirectionNames[d], func(b *tree.Builder) {
			b.Uint("available-slots", a.Available[d])
			b.Uint("unavailable-slots", a.Unavailable[d])
			b.Uint("undetermined-slots", a.Undetermined(d))
			b.Uint("high-loss-slots", a.HighLoss[d])
		})
	}
}
