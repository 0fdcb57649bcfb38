package results

import (
	"maps"
	"slices"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
	"github.com/stampd/stampd/tools/stampctl/internal/report"
)

// Totals sum up any number of sessions for a report. Their memory follows the number
// of targets and of columns, and not that of intervals.
type Totals struct {
	period   period.Period
	step     period.Step // of the columns
	configs  map[uint16]*Config
	sessions map[uint16]*sessionTotals
}

// sessionTotals have a ledger for each target of a session.
type sessionTotals struct {
	ledgers []*ledger // in the order in which they came
	current *ledger   // of the target that liveness is about
}

// NewTotals returns empty totals, given today's sessions by their IDs. A chart gets
// about so many columns at most.
func NewTotals(p period.Period, columns int, configs map[uint16]*Config) *Totals {
	step := period.RoundStep(p.Length(), columns)
	return &Totals{period: p, step: step, configs: configs, sessions: map[uint16]*sessionTotals{}}
}

// Add takes the next record. One from before the period gives the state at its start.
func (t *Totals) Add(r *agent.Record) {
	l := t.ledgerOf(r.Session.ID, r.Session.Target, r.Session.Name)
	l.follow(r)
	s := t.sessions[r.Session.ID]
	if r.Kind == agent.DeletionRecord {
		for _, each := range s.ledgers {
			each.markDeleted(r.Session.Name)
		}
	}
	if !r.At.After(t.period.From) {
		s.current = l
		l.liveness.begin(r.Session.Liveness, t.period.From)
		return
	}
	t.followLiveness(s, l, r)
	switch r.Kind {
	case agent.IntervalRecord:
		t.ledgerOf(r.Session.ID, targetOf(r), r.Session.Name).add(r.Interval, r.At)
	case agent.DeletionRecord:
		l.deleted = r.At
	case agent.ChangeRecord, agent.LapseRecord: // which are only about liveness
	}
}

func (t *Totals) followLiveness(s *sessionTotals, l *ledger, r *agent.Record) {
	at := r.StatusTime() // which for an interval is after its end
	if at.After(t.period.To) {
		return
	}
	if s.current != nil && s.current != l {
		s.current.liveness.set(agent.LivenessUnknown, at)
	}
	s.current = l
	l.liveness.set(r.Session.Liveness, at)
}

func (t *Totals) ledgerOf(id uint16, target, name string) *ledger {
	s := t.sessions[id]
	if s == nil {
		s = &sessionTotals{}
		t.sessions[id] = s
	}
	for _, l := range slices.Backward(s.ledgers) {
		if l.isOf(target, name) {
			return l
		}
	}
	var config *Config
	if c := t.configs[id]; c != nil && c.Target == target {
		config = c
	}
	l := newLedger(target, config, t.period, t.step)
	s.ledgers = append(s.ledgers, l)
	return l
}

// Sessions ends the totals, and returns those of the sessions that were asked for, or
// of all. A target without results is left out, unless it is configured or is all that
// there is to say of a session that was asked for.
func (t *Totals) Sessions(asked []Session) (sessions []report.Session) {
	for id, config := range t.configs {
		t.ledgerOf(id, config.Target, config.Name).markConfigured(config)
	}
	for _, id := range slices.Sorted(maps.Keys(t.sessions)) {
		var chosen, empty []report.Session
		for _, l := range t.sessions[id].ledgers {
			includes := func(s Session) bool { return s.ID == id && s.includes(&l.identity) }
			if len(asked) > 0 && !slices.ContainsFunc(asked, includes) {
				continue
			}
			if !l.isConfigured {
				l.config = nil // it is of another session with this target
			}
			s := l.finish(id)
			if l.config != nil || l.hasResults() {
				chosen = append(chosen, s)
			} else {
				empty = append(empty, s)
			}
		}
		if len(chosen) == 0 && len(asked) > 0 {
			chosen = empty
		}
		if len(chosen) > 1 {
			for i := range chosen {
				chosen[i].Remarks = append(chosen[i].Remarks, remarkOnTargets)
			}
		}
		sessions = append(sessions, chosen...)
	}
	return sessions
}
