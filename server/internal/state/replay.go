package state

import (
	"context"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// storedNodes are the children of a sender's test-session-state that the history has.
var storedNodes = map[string]bool{
	"session-index": true, "name": true, "liveness-state": true, "alarm": true,
	"history-stats": true, "last-interval": true,
}

// SessionList returns the list whose entries have all the stored state.
func SessionList() *schema.Node {
	return schema.Get().Root.Find("stamp-state/stamp-session-sender-state/test-session-state")
}

// IsStored reports whether a node is a sender's session, or a part of one that the history has.
func IsStored(s *schema.Node) bool {
	list := SessionList()
	for n := s; n != nil; n = n.Parent {
		if n.Parent == list {
			return storedNodes[n.Name]
		}
	}
	return s == list
}

// Replay turns the records of the history into the events that they once were. It keeps
// one interval of each session, and belongs to one goroutine.
type Replay struct {
	hub      *Hub
	query    agent.HistoryQuery
	send     func(*Event) error
	sessions map[uint16]*session
}

// NewReplay returns a replay that gives its events to send.
func (h *Hub) NewReplay(q agent.HistoryQuery, send func(*Event) error) *Replay {
	return &Replay{hub: h, query: q, send: send, sessions: map[uint16]*session{}}
}

// Snapshot sends all that was stored of the sessions just before the query's Until.
// Their intervals come newest first.
func (r *Replay) Snapshot(ctx context.Context) error {
	statuses, err := r.loadStatuses(ctx, r.query.Until, true)
	if err != nil {
		return err
	}
	return r.hub.History.NewestIntervals(ctx, statuses, r.query.Until, func(record *agent.Record) error {
		before := r.sessions[record.Session.ID]
		stats := r.statsOf(record)
		if len(before.History) == 0 {
			return r.change(before.withInterval(stats), stats, record.At)
		}
		return r.send(&Event{Time: record.At, before: before, after: before, closed: stats, isReplayed: true})
	})
}

// Begin finds how the sessions were at the query's Since, and sends that if asked. It
// never sends their intervals, which a collector that resumes would count twice.
func (r *Replay) Begin(ctx context.Context, send bool) error {
	statuses, err := r.loadStatuses(ctx, r.query.Since, send)
	if err != nil {
		return err
	}
	// The first last-interval must delete the figures that only the one before it had.
	for i := range statuses {
		statuses[i].HistorySize = 1
	}
	return r.hub.History.NewestIntervals(ctx, statuses, r.query.Since, func(record *agent.Record) error {
		id := record.Session.ID
		r.sessions[id] = r.sessions[id].withInterval(r.statsOf(record))
		return nil
	})
}

func (r *Replay) loadStatuses(ctx context.Context, before time.Time, send bool) (all []agent.Status, _ error) {
	q := agent.HistoryQuery{IDs: r.query.IDs, Until: before}
	err := r.hub.History.Statuses(ctx, q, func(record *agent.Record, _ []byte) error {
		if record.Kind == agent.DeletionRecord {
			return nil
		}
		all = append(all, record.Session)
		s := r.withStatus(record.Session)
		if send {
			return r.change(s, nil, record.StatusTime())
		}
		r.sessions[s.ID] = s
		return nil
	})
	return all, err
}

// Play sends the events of the next record, as a HistoryReader gives it.
func (r *Replay) Play(data []byte) error {
	record, err := agent.ParseRecord(data)
	if err != nil {
		return nil // it is of a kind that a later release has added
	}
	id := record.Session.ID
	switch record.Kind {
	case agent.DeletionRecord:
		before := r.sessions[id]
		delete(r.sessions, id)
		return r.send(&Event{Time: record.At, before: before, isReplayed: true})
	case agent.IntervalRecord:
		return r.playInterval(record)
	default:
		return r.change(r.withStatus(record.Session), nil, record.At)
	}
}

func (r *Replay) playInterval(record *agent.Record) error {
	stats := r.statsOf(record)
	if record.Time.Before(r.query.Until) {
		return r.change(r.withStatus(record.Session).withInterval(stats), stats, record.Time)
	}
	// The interval is in the range, but the status at its closing is not.
	s := r.sessions[record.Session.ID]
	if s == nil {
		s = r.withStatus(agent.Status{ID: record.Session.ID, Name: record.Session.Name})
	}
	return r.change(s.withInterval(stats), stats, record.At)
}

// change makes a session the current one, and sends what has changed.
func (r *Replay) change(s *session, closed *agent.Stats, at time.Time) error {
	before := r.sessions[s.ID]
	r.sessions[s.ID] = s
	return r.send(&Event{Time: at, before: before, after: s, closed: closed, isReplayed: true})
}

// withStatus returns a session with a new status, and the interval that it had.
func (r *Replay) withStatus(status agent.Status) *session {
	s := &session{Session: &agent.Session{ID: status.ID, Name: status.Name, Liveness: status.Liveness, Alarms: status.Alarms}}
	if old := r.sessions[status.ID]; old != nil && len(old.History) > 0 {
		return s.withInterval(old.History[0])
	}
	return s
}

// withInterval returns a replayed session with a new last interval, which shows all its figures.
func (s *session) withInterval(stats *agent.Stats) *session {
	state := *s.Session
	state.History = []*agent.Stats{stats}
	state.Stateful = true
	state.Percentiles = stats.Percentiles
	return &session{Session: &state, lastIntervalAt: stats.End.UnixNano()}
}

// statsOf gives an interval the percentiles that its session is configured with now, if
// it still exists. A reader takes their ranks from there.
func (r *Replay) statsOf(record *agent.Record) *agent.Stats {
	ranks := record.Interval.Setup.Percentiles
	r.hub.mu.Lock()
	if i, found := findSession(r.hub.sessions, uint32(record.Session.ID)); found {
		ranks = r.hub.sessions[i].Percentiles
	}
	r.hub.mu.Unlock()
	stats := record.Interval.StatsFor(ranks)
	stats.Index = record.Index
	return stats
}

// replayedTrees are the Trees of an event of a Replay. No interval ever leaves its history-stats.
func (e *Event) replayedTrees() (before, after *tree.Node) {
	var closed []*agent.Stats
	if e.closed != nil {
		closed = append(closed, e.closed)
	}
	before = sessionTree(e.before, func(b *tree.Builder) { sessionStored(b, e.before, nil) })
	after = sessionTree(e.after, func(b *tree.Builder) { sessionStored(b, e.after, closed) })
	return before, after
}

// IntervalEntry returns an entry of history-stats, with all the figures of an interval.
func IntervalEntry(s *agent.Stats) *tree.Node {
	entry := tree.Build(SessionList().Find("history-stats"), func(b *tree.Builder) {
		b.Uint("session-index", uint64(s.Index))
		finishedInterval(b, s, &agent.Session{Stateful: true, Percentiles: s.Percentiles})
	})
	entry.IsEntry = true
	return entry
}
