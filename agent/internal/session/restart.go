package session

import (
	"slices"
	"time"

	"github.com/stampd/stampd/agent/internal/measure"
)

// Indexes numbers intervals beyond the life of a session. See history.Indexes.
type Indexes interface {
	Next(id uint16) uint32
	Reserve(id uint16)
}

func (s *session) nextIndex() uint32 {
	if indexes := s.table.options.Indexes; indexes != nil {
		return indexes.Next(s.state.ID)
	}
	s.lastIndex++
	return s.lastIndex
}

// Refill puts intervals from before a restart, newest first, ahead of a session's own.
// They are only history: no total, alarm or result comes from them.
func (t *Table) Refill(id uint16, stored []*measure.Stats) {
	s := t.sessions[id]
	if s == nil || t.isClosing || s.target.endpoint != stored[0].Reflector {
		return
	}
	// The indexes must rise, which stored ones may not if their own file was lost.
	history := slices.Clone(s.state.History)
	for _, stats := range stored {
		if len(history) == 0 || stats.Index < history[0].Index {
			history = slices.Insert(history, 0, stats)
		}
	}
	s.state.History = history
	s.renewHistory()
	s.publish()
}

// BeginClose stops all sessions. Their intervals close as their last replies come.
func (t *Table) BeginClose() {
	t.isClosing = true
	for _, s := range t.sessions {
		s.stop()
		s.state.Alarms = nil
		s.publish()
	}
}

// HasRuns reports whether any session has yet to publish all of a run.
func (t *Table) HasRuns() bool {
	for _, s := range t.sessions {
		if len(s.runs) > 0 {
			return true
		}
	}
	return false
}

// Close follows BeginClose, and publishes the intervals that are still open.
func (t *Table) Close() {
	for _, s := range t.sessions {
		s.enter(deleted, never)
		s.abandonRuns()
	}
}

// abandonRuns ends the runs at once, and publishes what they have measured.
func (s *session) abandonRuns() {
	for len(s.runs) > 0 {
		r := s.runs[0]
		r.probes.Abort()
		r.meter.Abandon(s.table.now() - r.start)
		s.publishClosed(r)
		s.dropOldestRun()
	}
}

// HasOpenInterval reports whether an interval that ended before a time has yet to be
// published, in one of some sessions. No IDs stand for all.
func (t *Table) HasOpenInterval(ids []uint16, endedBefore time.Time) bool {
	limit := t.now() + time.Until(endedBefore)
	isBehind := func(r *run) bool {
		if len(r.closed) > 0 {
			return r.closed[0].End.Before(endedBefore)
		}
		return r.meter.OldestEnd() < limit-r.start
	}
	for _, id := range ids {
		if s := t.sessions[id]; s != nil && slices.ContainsFunc(s.runs, isBehind) {
			return true
		}
	}
	if len(ids) > 0 {
		return false
	}
	for _, s := range t.sessions {
		if slices.ContainsFunc(s.runs, isBehind) {
			return true
		}
	}
	return false
}
