package state

import (
	"slices"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

func stateTree(a *agent.Agent, config *tree.Node, sessions []*agent.Session) *tree.Node {
	return tree.Build(schema.Get().Root, func(b *tree.Builder) {
		keyState(b, a, config)
		b.Container("stamp-state", func(b *tree.Builder) {
			b.Lazy("stamp-session-sender-state", func(b *tree.Builder) { senderState(b, a, sessions) })
			b.Lazy("hardware-timestamps", func(b *tree.Builder) { interfaceStatus(b, dataplane.HardwareTimestamps()) })
			b.Lazy("stamp-session-refl-state", func(b *tree.Builder) { reflectorState(b, a) })
		})
	})
}

func senderState(b *tree.Builder, a *agent.Agent, sessions []*agent.Session) {
	c := a.SenderCounters()
	b.Uint("unmatched-packets", c.Unmatched)
	b.Uint("socket-overflow-packets", c.Overflows)
	b.LazyList("test-session-state", keys(sessions, func(s *agent.Session) uint32 { return uint32(s.ID) }), func(id uint32) func(*tree.Builder) {
		i, found := findSession(sessions, id)
		if !found {
			return nil
		}
		return func(b *tree.Builder) {
			sessionEvented(b, sessions[i], sessions[i].History)
			sessionPolled(b, a, sessions[i])
		}
	})
}

func keys[T any](rows []T, key func(T) uint32) func() []uint32 {
	return func() []uint32 {
		keys := make([]uint32, len(rows))
		for i, row := range rows {
			keys[i] = key(row)
		}
		return keys
	}
}

// sessionChange returns a tree with the evented state of s, but for the
// history that reads the same in other.
func sessionChange(s, other *agent.Session) *tree.Node {
	if s == nil {
		return tree.Root()
	}
	history := s.History
	if other != nil && len(other.History) > 0 && s.Percentiles == other.Percentiles && s.Stateful == other.Stateful {
		first, last := other.History[0].Index, other.History[len(other.History)-1].Index
		history = slices.DeleteFunc(slices.Clone(history), func(h *agent.Stats) bool { return first <= h.Index && h.Index <= last })
	}
	return tree.Build(schema.Get().Root, func(b *tree.Builder) {
		b.Container("stamp-state", func(b *tree.Builder) {
			b.Container("stamp-session-sender-state", func(b *tree.Builder) {
				b.List("test-session-state", 1, func(_ int, b *tree.Builder) {
					b.Uint("session-index", uint64(s.ID))
					sessionEvented(b, s, history)
				})
			})
		})
	})
}

func sessionEvented(b *tree.Builder, s *agent.Session, history []*agent.Stats) {
	b.Text("sender-session-state", choose(s.Active, "active", "ready"))
	if s.Name != "" {
		b.Text("name", s.Name)
	}
	if s.RepeatsLeft >= 0 {
		b.Int("repeats-remaining", s.RepeatsLeft)
	}
	trouble(b, s.Trouble)
	enum(b, "liveness-state", s.Liveness, livenessNames)
	alarms(b, s.Alarms)
	enum(b, "access-report-state", s.Report, reportStates)
	b.LazyList("history-stats", keys(history, func(h *agent.Stats) uint32 { return h.Index }), func(index uint32) func(*tree.Builder) {
		if len(history) == 0 || index-history[0].Index >= uint32(len(history)) {
			return nil
		}
		h := history[index-history[0].Index]
		return func(b *tree.Builder) {
			b.Time("end-time", h.End)
			stats(b, h, s)
		}
	})
}

func sessionPolled(b *tree.Builder, a *agent.Agent, s *agent.Session) {
	b.Lazy("current-stats", func(b *tree.Builder) {
		if l, _ := a.Live(s.ID); l.Current != nil {
			b.Uint("in-flight-packets", uint64(l.Current.InFlight))
			stats(b, l.Current, s)
		}
	})
	b.Lazy("totals", func(b *tree.Builder) {
		if l, ok := a.Totals(s.ID); ok {
			counts(b, &l.Totals)
			b.Uint("loss-count", l.Totals.Lost[agent.TwoWay])
			if s.Stateful {
				b.Uint("near-end-loss-count", l.Totals.Lost[agent.NearEnd])
				b.Uint("far-end-loss-count", l.Totals.Lost[agent.FarEnd])
			}
		}
	})
}

func trouble(b *tree.Builder, t agent.Trouble) {
	if t.Text != "" {
		b.Text("last-error", t.Text)
		b.Time("last-error-time", t.Since)
	}
}

func choose(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}
