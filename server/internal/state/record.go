package state

import (
	"slices"
	"time"

	"github.com/stampd/stampd/agent"
)

// IntervalClosed is the agent's Options.OnInterval. The hub holds the interval until the
// change that adds it, which comes next.
func (h *Hub) IntervalClosed(iv *agent.Interval) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.closed = iv
}

// record gives the event of a session its time, and its records. Those go to the history
// under the hub's lock. So each is either before a subscription, or among its events.
func (h *Hub) record(e *Event) {
	closed := h.closed
	h.closed = nil
	if e.before == nil {
		return
	}
	if closed != nil {
		e.closed = lastInterval(e.after.Session)
		e.records = append(e.records, &agent.Record{
			Kind:     agent.IntervalRecord,
			Session:  statusOf(e.after.Session),
			Index:    e.closed.Index,
			Interval: closed,
		})
	}
	if change := e.changeRecord(); change != nil {
		e.records = append(e.records, change)
	}
	if len(e.records) == 0 {
		return
	}
	e.Time = time.Unix(0, h.clock.nextMicrosecond())
	for _, r := range e.records {
		r.Time = e.Time
		r.At = e.Time
		if r.Interval != nil {
			r.At = r.Interval.End
		}
		if h.History != nil {
			h.History.Append(r)
		}
		r.Interval = nil // the event may wait for long, and needs only the statistics
	}
}

// changeRecord returns nil if nothing that the history keeps has changed.
func (e *Event) changeRecord() *agent.Record {
	was := statusOf(e.before.Session)
	if e.after == nil {
		gone := agent.Status{ID: was.ID, Name: was.Name, Target: was.Target}
		return &agent.Record{Kind: agent.DeletionRecord, Session: gone, Before: was}
	}
	is := statusOf(e.after.Session)
	if is.Name == was.Name && is.Target == was.Target && is.Liveness == was.Liveness && slices.Equal(is.Alarms, was.Alarms) {
		return nil
	}
	r := &agent.Record{Kind: agent.ChangeRecord, Session: is, Before: was}
	if e.closed == nil {
		return r
	}
	for _, a := range was.Alarms {
		if value, known := e.closed.Read(a.Gauge); known && !slices.Contains(is.Alarms, a) {
			r.ClearedBy = append(r.ClearedBy, agent.Alarm{Gauge: a.Gauge, Value: value, Since: e.closed.End})
		}
	}
	return r
}

func statusOf(s *agent.Session) agent.Status {
	return agent.Status{
		ID:          s.ID,
		Name:        s.Name,
		Target:      s.Target,
		Liveness:    s.Liveness,
		Alarms:      s.Alarms,
		HistorySize: s.HistorySize,
	}
}
