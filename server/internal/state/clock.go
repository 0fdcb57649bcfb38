package state

import "time"

// maxLead is how far a clock runs ahead of the host's, rather than go back.
const maxLead = time.Second

// A clock dates snapshots, events and counters, in nanoseconds since 1970.
//
// Collectors order what they get by its time. They drop an update that is older
// than what they hold, and a delete that is not newer. So no two times are the
// same, and they go back only if the host's clock is set back by over maxLead.
type clock struct{ last int64 }

func (c *clock) next() int64 {
	now := time.Now().UnixNano()
	if now <= c.last && !isFarAhead(c.last) {
		now = c.last + 1
	}
	c.last = now
	return now
}

// nextMicrosecond is next for an event that is stored. It takes a whole microsecond for
// itself, as many clients keep no finer time to resume from.
func (c *clock) nextMicrosecond() int64 {
	const microsecond = int64(time.Microsecond)
	at := (c.next() + microsecond - 1) / microsecond * microsecond
	c.last = at + microsecond - 1
	return at
}

// pass makes the next time later than the given one.
func (c *clock) pass(at int64) {
	if at > c.last && !isFarAhead(at) {
		c.last = at
	}
}

// isFarAhead reports whether the host's clock has been set back by over maxLead
// since a time was taken.
func isFarAhead(at int64) bool { return time.Until(time.Unix(0, at)) > maxLead }

// now returns the time for counters that are about to be read.
func (h *Hub) now() int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.clock.next()
}

// nowIfExists is now, for the counters of a session in a snapshot. If the session
// has not been deleted yet, the event that deletes it is sure to be later.
func (h *Hub) nowIfExists(s *session) (now int64, exists bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	i, found := findSession(h.sessions, uint32(s.ID))
	return h.clock.next(), found && h.sessions[i].createdAt == s.createdAt
}
