package state

import (
	"context"
	"slices"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/tree"
)

// An event has a microsecond to itself. Its interval-closed has the start of that, and the
// other notifications follow by nanoseconds. So a subscriber can resume after any of them.
const (
	changeOffset   = 1
	finishedOffset = time.Microsecond - 1
)

func (e *Event) sessionNotifications() (all []Notification) {
	for _, r := range e.records {
		all = append(all, recordNotifications(r, e.closed)...)
	}
	if e.before != nil && e.after != nil && e.after.Finished > e.before.Finished {
		at := e.Time
		if len(e.records) > 0 {
			at = at.Add(finishedOffset)
		}
		all = append(all, aboutSession(at, "test-finished", statusOf(e.after.Session), func(*tree.Builder) {}))
	}
	return all
}

// Replay calls f with the stored notifications from before the subscription whose time
// is from since, and up to until unless that is zero. They are as they were sent live.
func (s *Subscription) Replay(ctx context.Context, since, until time.Time, f func(Notification) error) error {
	q := agent.HistoryQuery{Since: since.Truncate(time.Microsecond), ByAnnouncement: true}
	if !until.IsZero() {
		q.Until = until.Add(1)
	}
	return s.hub.History.NewReader(q).ReadTo(ctx, s.lastRecord, func(data []byte) error {
		r, err := agent.ParseRecord(data)
		if err != nil {
			return nil // it is of a kind that a later release has added
		}
		var stats *agent.Stats
		if r.Interval != nil {
			stats = r.Interval.StatsFor([3]float64{}) // the notification has no percentiles
		}
		for _, n := range recordNotifications(r, stats) {
			if n.Time.Before(since) || (!until.IsZero() && n.Time.After(until)) {
				continue
			}
			if err := f(n); err != nil {
				return err
			}
		}
		return nil
	})
}

// recordNotifications needs the statistics only for the record of an interval.
func recordNotifications(r *agent.Record, stats *agent.Stats) (all []Notification) {
	if r.Kind == agent.IntervalRecord {
		fill := func(b *tree.Builder) { intervalClosed(b, r.Index, stats) }
		return []Notification{aboutSession(r.Time, "interval-closed", r.Session, fill)}
	}
	add := func(name string, fill func(*tree.Builder)) {
		at := r.Time.Add(changeOffset + time.Duration(len(all)))
		all = append(all, aboutSession(at, name, r.Session, fill))
	}
	if r.Before.Liveness != r.Session.Liveness {
		add("liveness-changed", func(b *tree.Builder) { enum(b, "liveness-state", r.Session.Liveness, livenessNames) })
	}
	for _, a := range missingAlarms(r.Before.Alarms, r.Session.Alarms) {
		add("alarm-cleared", func(b *tree.Builder) {
			gauge(b, a.Gauge)
			if i := slices.IndexFunc(r.ClearedBy, func(by agent.Alarm) bool { return by.Gauge == a.Gauge }); i >= 0 {
				gaugeValue(b, r.ClearedBy[i].Value)
			}
		})
	}
	for _, a := range missingAlarms(r.Session.Alarms, r.Before.Alarms) {
		add("alarm-raised", func(b *tree.Builder) {
			gauge(b, a.Gauge)
			gaugeValue(b, a.Value)
		})
	}
	return all
}

// missingAlarms returns those of some alarms that the others lack.
func missingAlarms(alarms, others []agent.Alarm) []agent.Alarm {
	return slices.DeleteFunc(slices.Clone(alarms), func(a agent.Alarm) bool { return slices.Contains(others, a) })
}

func aboutSession(at time.Time, name string, s agent.Status, fill func(*tree.Builder)) Notification {
	return Notification{Time: at, Node: notification(name, func(b *tree.Builder) {
		b.Uint("stamp-session-id", uint64(s.ID))
		if s.Name != "" {
			b.Text("name", s.Name)
		}
		fill(b)
	})}
}

func intervalClosed(b *tree.Builder, index uint32, s *agent.Stats) {
	b.Uint("history-index", uint64(index))
	b.Time("start-time", s.Start)
	b.Time("end-time", s.End)
	b.Bool("suspect", s.Suspect())
	b.Uint("sent-packets", s.Sent)
	b.Uint("rcv-packets", s.Received)
	b.Uint("loss-count", s.Lost[agent.TwoWay])
	b.Container("two-way-delay", func(b *tree.Builder) {
		delay(b, &s.Delay[agent.TwoWay], &s.Variation[agent.TwoWay])
	})
}
