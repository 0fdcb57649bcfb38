package state

import (
	"cmp"
	"slices"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

func (h *Hub) senderState(b *tree.Builder, sessions []*session) {
	b.Date(h.now())
	c := h.Agent.SenderCounters()
	b.Uint("unmatched-packets", c.Unmatched)
	b.Uint("socket-overflow-packets", c.Overflows)
	ids := lazyKeys(sessions, func(s *session) uint32 { return uint32(s.ID) })
	b.LazyList("test-session-state", ids, func(id uint32) func(*tree.Builder) {
		i, found := findSession(sessions, id)
		if !found {
			return nil
		}
		return func(b *tree.Builder) {
			sessionEvented(b, sessions[i], sessions[i].History)
			h.sessionPolled(b, sessions[i])
		}
	})
}

// lazyKeys returns the function by which a lazy list gets the keys of its rows.
func lazyKeys[T any](rows []T, key func(T) uint32) func() []uint32 {
	return func() []uint32 {
		keys := make([]uint32, len(rows))
		for i, row := range rows {
			keys[i] = key(row)
		}
		return keys
	}
}

// sessionChange returns a tree with the evented state of s, to compare with that
// of other. It leaves out the intervals that both have.
func sessionChange(s, other *session) *tree.Node {
	return sessionTree(s, func(b *tree.Builder) { sessionEvented(b, s, unsharedHistory(s, other)) })
}

// sessionTree returns a tree with the entry of one session, or an empty one for nil.
func sessionTree(s *session, fill func(*tree.Builder)) *tree.Node {
	if s == nil {
		return tree.Root()
	}
	return tree.Build(schema.Get().Root, func(b *tree.Builder) {
		b.Container("stamp-state", func(b *tree.Builder) {
			b.Container("stamp-session-sender-state", func(b *tree.Builder) {
				b.List("test-session-state", 1, func(_ int, b *tree.Builder) {
					b.Uint("session-index", uint64(s.ID))
					fill(b)
				})
			})
		})
	})
}

// unsharedHistory returns the intervals of s that other lacks or shows otherwise.
func unsharedHistory(s, other *session) []*agent.Stats {
	if other == nil || len(other.History) == 0 {
		return s.History
	}
	if s.Percentiles != other.Percentiles || s.Stateful != other.Stateful {
		return s.History // these settings decide which leaves every interval shows
	}
	if s.Name != other.Name {
		return s.History // a filter that chooses sessions by name gains or loses every interval
	}
	first := other.History[0].Index
	last := other.History[len(other.History)-1].Index
	return slices.DeleteFunc(slices.Clone(s.History), func(h *agent.Stats) bool {
		return first <= h.Index && h.Index <= last
	})
}

// sessionEvented adds the state of a session whose every change is announced.
func sessionEvented(b *tree.Builder, s *session, history []*agent.Stats) {
	if s.Active {
		b.Text("sender-session-state", "active")
	} else {
		b.Text("sender-session-state", "ready")
	}
	if s.RepeatsLeft >= 0 {
		b.Int("repeats-remaining", s.RepeatsLeft)
	}
	b.Uint("source-port-changes", s.PortChanges)
	trouble(b, s.Trouble)
	enum(b, "access-report-state", s.Report, reportStateNames)
	sessionStored(b, s, history)
}

// sessionStored adds the part of that state which the history keeps. See storedNodes.
func sessionStored(b *tree.Builder, s *session, history []*agent.Stats) {
	if s.Name != "" {
		b.Text("name", s.Name)
	}
	enum(b, "liveness-state", s.Liveness, livenessNames)
	alarms(b, s.Alarms)
	indexes := lazyKeys(history, func(h *agent.Stats) uint32 { return h.Index })
	b.LazyList("history-stats", indexes, func(index uint32) func(*tree.Builder) {
		h := findInterval(history, index)
		if h == nil {
			return nil
		}
		return func(b *tree.Builder) {
			b.Date(h.End.UnixNano())
			finishedInterval(b, h, s.Session)
		}
	})
	if last := lastInterval(s.Session); last != nil {
		b.Lazy("last-interval", func(b *tree.Builder) {
			b.Date(s.lastIntervalAt)
			b.Uint("history-index", uint64(last.Index))
			finishedInterval(b, last, s.Session)
		})
	}
}

func finishedInterval(b *tree.Builder, s *agent.Stats, session *agent.Session) {
	b.Time("end-time", s.End)
	if s.InFlight > 0 {
		b.Uint("in-flight-packets", uint64(s.InFlight))
	}
	stats(b, s, session)
}

// IsInterval reports whether a node is a finished interval, whose leaves belong together.
func IsInterval(n *tree.Node) bool {
	return n.Schema.Name == "history-stats" || n.Schema.Name == "last-interval"
}

// findInterval returns the interval with an index, or nil. The indexes of a history rise.
func findInterval(history []*agent.Stats, index uint32) *agent.Stats {
	byIndex := func(s *agent.Stats, index uint32) int { return cmp.Compare(s.Index, index) }
	if i, found := slices.BinarySearchFunc(history, index, byIndex); found {
		return history[i]
	}
	return nil
}

// sessionPolled adds the state of a session that changes with each packet.
func (h *Hub) sessionPolled(b *tree.Builder, s *session) {
	polled := func(name string, fill func(*tree.Builder, *agent.Agent, *agent.Session)) {
		b.Lazy(name, func(b *tree.Builder) {
			if now, exists := h.nowIfExists(s); exists {
				b.Date(now)
				fill(b, h.Agent, s.Session)
			}
		})
	}
	polled("current-stats", currentStats)
	polled("totals", totals)
}

func currentStats(b *tree.Builder, a *agent.Agent, s *agent.Session) {
	if live, _ := a.Live(s.ID); live.Current != nil {
		b.Uint("in-flight-packets", uint64(live.Current.InFlight))
		stats(b, live.Current, s)
	}
}

func totals(b *tree.Builder, a *agent.Agent, s *agent.Session) {
	live, ok := a.Totals(s.ID)
	if !ok {
		return
	}
	counts(b, &live.Totals)
	b.Uint("loss-count", live.Totals.Lost[agent.TwoWay])
	if s.Stateful {
		b.Uint("near-end-loss-count", live.Totals.Lost[agent.NearEnd])
		b.Uint("far-end-loss-count", live.Totals.Lost[agent.FarEnd])
	}
}

func trouble(b *tree.Builder, t agent.Trouble) {
	if t.Text != "" {
		b.Text("last-error", t.Text)
		b.Time("last-error-time", t.Since)
	}
}
