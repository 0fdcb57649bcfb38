package history

import (
	"math"
	"slices"
	"time"
)

// Query selects records. The zero value selects all.
type Query struct {
	// A record must have one of these IDs or names, if any are given.
	IDs   []uint16
	Names []string
	// The time of its data must be from Since, and before Until. Zero is no bound.
	Since, Until time.Time
	// ByAnnouncement applies those bounds to Record.Time instead.
	ByAnnouncement bool
}

// A selector is a Query, made quick to apply.
type selector struct {
	ids            sessionSet
	names          []string
	isForAll       bool
	since, until   int64
	byAnnouncement bool
}

// A sessionSet has a bit for each ID.
type sessionSet [(math.MaxUint16 + 1) / 64]uint64

func (s *sessionSet) add(id uint16)      { s[id/64] |= 1 << (id % 64) }
func (s *sessionSet) has(id uint16) bool { return s[id/64]&(1<<(id%64)) != 0 }

func (q *Query) selector() *selector {
	s := &selector{
		names:          q.Names,
		isForAll:       len(q.IDs) == 0 && len(q.Names) == 0,
		since:          nanoseconds(q.Since),
		until:          math.MaxInt64,
		byAnnouncement: q.ByAnnouncement,
	}
	if !q.Until.IsZero() {
		s.until = nanoseconds(q.Until)
	}
	for _, id := range q.IDs {
		s.ids.add(id)
	}
	return s
}

// nanoseconds is UnixNano, which stays at its limits for a time beyond them.
func nanoseconds(t time.Time) int64 { return int64(t.Sub(time.Unix(0, 0))) }

// mayWant reports whether a record of a session is worth reading.
func (s *selector) mayWant(id uint16) bool { return s.isForAll || len(s.names) > 0 || s.ids.has(id) }

func (s *selector) hasSession(id uint16, name string) bool {
	return s.isForAll || s.ids.has(id) || slices.Contains(s.names, name)
}

func (s *selector) wants(h *head) bool {
	at := h.at
	if s.byAnnouncement {
		at = h.time
	}
	return s.since <= at && at < s.until && s.hasSession(h.id, h.name)
}

func (s *selector) overlaps(seg *segment) bool {
	return seg.records > 0 && seg.newest >= s.since && seg.earliest < s.until
}
