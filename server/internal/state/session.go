package state

import (
	"cmp"
	"slices"

	"github.com/stampd/stampd/agent"
)

// A session is what the agent has last published of one, with the times that the
// hub keeps for it. It is never modified.
type session struct {
	*agent.Session
	// createdAt tells the session from an earlier or later one with its ID.
	createdAt int64
	// lastIntervalAt is the time of last-interval, which is its end-time.
	lastIntervalAt int64
}

// changedTo returns the session with a new state.
func (s *session) changedTo(state *agent.Session) *session {
	next := *s
	next.Session = state
	last := lastInterval(state)
	if last == lastInterval(s.Session) {
		return &next
	}
	next.lastIntervalAt = last.End.UnixNano()
	if !isFarAhead(s.lastIntervalAt) {
		// If the clock is set back a little, an interval can end before the one that it
		// follows. It is still the newer, and must not be dropped as out of date.
		next.lastIntervalAt = max(next.lastIntervalAt, s.lastIntervalAt+1)
	}
	return &next
}

// lastInterval returns the newest finished interval, or nil.
func lastInterval(s *agent.Session) *agent.Stats {
	if len(s.History) == 0 {
		return nil
	}
	return s.History[len(s.History)-1]
}

// findSession returns where a session is, or belongs, in a slice sorted by ID.
func findSession(sessions []*session, id uint32) (int, bool) {
	return slices.BinarySearchFunc(sessions, id, func(s *session, id uint32) int {
		return cmp.Compare(uint32(s.ID), id)
	})
}
