package results

import (
	"slices"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
)

// A Table has the intervals of one session, for each of its targets.
type Table struct {
	session Session
	period  period.Period
	step    period.Step // 0 merges nothing
	series  []*series   // in the order in which they came
}

// A Row is an interval, or the like ones of a step.
type Row struct {
	*agent.Stats
	At       time.Time     // what puts it in its step
	Measured time.Duration // how much of the time from Start to End its intervals cover
}

// A series has the rows of one target.
type series struct {
	identity
	rows []*mergedRow

	// Of the last row, while a step is given:
	sum     agent.IntervalSum
	stepEnd time.Time
}

// A mergedRow keeps its distributions until the ranks are known.
type mergedRow struct {
	interval *agent.Interval
	index    uint32
	at, end  time.Time
	measured time.Duration
}

// NewTable returns an empty table.
func NewTable(s Session, p period.Period, step period.Step) *Table {
	return &Table{session: s, period: p, step: step}
}

// Add takes the session's next record. One from before the period gives only its name.
func (t *Table) Add(r *agent.Record) {
	t.seriesOf(r.Session.Target, r.Session.Name).follow(r)
	if r.Kind == agent.DeletionRecord {
		for _, each := range t.series {
			each.markDeleted(r.Session.Name)
		}
	}
	if r.Kind != agent.IntervalRecord || !r.At.After(t.period.From) {
		return
	}
	s := t.seriesOf(targetOf(r), r.Session.Name)
	at := r.At.In(t.period.From.Location())
	if t.step == 0 {
		s.rows = append(s.rows, &mergedRow{interval: r.Interval})
	} else {
		s.merge(r.Interval, t.step.End(at))
	}
	row := s.rows[len(s.rows)-1]
	row.index = r.Index
	row.at = at
	row.measured += max(r.Interval.End.Sub(later(r.Interval.Start, row.end)), 0)
	row.end = r.Interval.End
}

func (t *Table) seriesOf(target, name string) *series {
	for _, s := range slices.Backward(t.series) {
		if s.isOf(target, name) {
			return s
		}
	}
	s := &series{identity: identity{target: target}}
	t.series = append(t.series, s)
	return s
}

func (s *series) merge(iv *agent.Interval, stepEnd time.Time) {
	if !stepEnd.Equal(s.stepEnd) || !s.sum.IsLike(iv) {
		s.finishRow()
		s.rows = append(s.rows, &mergedRow{})
		s.stepEnd = stepEnd
	}
	s.sum.Add(iv)
}

func (s *series) finishRow() {
	if sum := s.sum.Interval(); sum != nil {
		s.rows[len(s.rows)-1].interval = sum
		s.sum = agent.IntervalSum{}
	}
}
