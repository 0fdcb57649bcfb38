package session

import (
	"slices"
	"time"

	"github.com/stampd/stampd/agent/internal/measure"
)

// troubleGap is the pause after which the same error is a new one.
const troubleGap = 10 * time.Second

// publishRuns publishes what the runs have completed, in their order.
func (s *session) publishRuns() {
	for len(s.runs) > 0 {
		r := s.runs[0]
		s.publishClosed(r)
		if !r.finished {
			break
		}
		s.dropOldestRun()
		s.state.Finished++
		s.changed = true
		s.publish()
	}
	s.publish()
}

func (s *session) publishClosed(r *run) {
	for _, iv := range r.closed {
		// Only the statistics are kept, since the distributions would multiply the
		// memory that a history takes.
		stats := iv.Stats()
		if !r.stopped && !r.lostItsKey {
			s.result = stats
		}
		if onInterval := s.table.options.OnInterval; onInterval != nil {
			onInterval(iv)
		}
		s.publishInterval(stats)
	}
	r.closed = nil
}

func (s *session) publishInterval(stats *measure.Stats) {
	stats.Index = s.nextIndex()
	s.lastClosed = stats
	s.totals.AddInterval(stats)
	s.renewHistory(stats)
	if s.phase != deleted && !s.table.isClosing { // or an alarm would be raised only to be cleared
		s.state.Alarms = measure.JudgeAlarms(s.spec.Thresholds, s.state.Alarms, stats)
	}
	s.publish() // now, as the next interval may close at once and undo an alarm
}

// renewHistory adds intervals, and drops the oldest beyond the history's size. It
// makes a new slice, as the old one has been published.
func (s *session) renewHistory(more ...*measure.Stats) {
	history := slices.Concat(s.state.History, more)
	if excess := len(history) - s.spec.HistorySize; excess > 0 {
		history = slices.Clone(history[excess:])
	}
	s.state.History = history
	s.changed = true
}

// complain makes an error the session's trouble, unless it is that already.
func (s *session) complain(err error) {
	now := s.table.now()
	text := err.Error()
	wasOver := now-s.lastTroubleAt > max(troubleGap, 2*s.spec.Test.Interval)
	if text != s.state.Trouble.Text || wasOver {
		s.state.Trouble = Trouble{Text: text, Since: time.Now()}
		s.changed = true
		s.table.options.OnTrouble(s.state.ID, text)
	}
	s.lastTroubleAt = now
}

// publish ends each step of a session. It tells the table when to wake the
// session, and OnChange what has changed.
func (s *session) publish() {
	s.scheduleWake()
	if !s.changed {
		return
	}
	s.changed = false
	s.state.Active = len(s.runs) > 0
	if s.spec.Multiplier == 0 || !s.phase.hasLiveness() {
		s.forgetLiveness()
	}
	before := s.published
	s.published = new(s.state)
	s.table.options.OnChange(before, s.published)
}

func (s *session) scheduleWake() {
	s.wakeAt = s.resumeAt
	for _, r := range s.runs {
		if due := r.meter.Due(); due != never {
			s.wakeAt = min(s.wakeAt, r.start+due)
		}
	}
	s.table.wakeBy(s.wakeAt)
}
