package results

import (
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
	"github.com/stampd/stampd/tools/stampctl/internal/report"
)

// columns merge intervals for a chart. Only the open column and the total keep their
// distributions.
type columns struct {
	step     period.Step
	finished []report.Column
	total    agent.IntervalSum

	// The open column:
	sum     agent.IntervalSum
	span    report.Span
	stepEnd time.Time
}

func (c *columns) add(iv *agent.Interval, span report.Span, at time.Time) {
	if at.After(c.stepEnd) {
		c.finishColumn()
		c.stepEnd = c.step.End(at)
		c.span.Start = span.Start
	}
	c.span.End = span.End

	// A report has no use for the other distributions, which take most of the memory.
	lean := agent.Interval{Figures: iv.Figures}
	lean.Delay[agent.TwoWay] = iv.Delay[agent.TwoWay]
	lean.Variation[agent.TwoWay].Tally = iv.Variation[agent.TwoWay].Tally
	c.sum.Add(&lean)
}

func (c *columns) finishColumn() {
	iv := c.sum.Interval()
	if iv == nil {
		return
	}
	c.sum = agent.IntervalSum{}
	c.total.Add(iv)
	column := report.Column{Span: c.span, Probes: probesOf(&iv.Counts)}
	if d := &iv.Delay[agent.TwoWay]; d.Tally.Samples > 0 {
		column.Smoke = &report.Smoke{
			Min:    d.Tally.Min,
			P5:     d.Percentile(5),
			P25:    d.Percentile(25),
			Median: d.Percentile(50),
			P75:    d.Percentile(75),
			P95:    d.Percentile(95),
			Max:    d.Tally.Max,
		}
	}
	c.finished = append(c.finished, column)
}

// finish returns the sum of all intervals, or nil if there were none.
func (c *columns) finish() *agent.Interval {
	c.finishColumn()
	return c.total.Interval()
}

func probesOf(c *agent.Counts) report.Probes {
	return report.Probes{
		Answered: c.Received,
		Lost:     c.Lost[agent.TwoWay],
		Forward:  c.Lost[agent.NearEnd],
		Backward: c.Lost[agent.FarEnd],
	}
}

// marks are spans for a chart. Those that it could not tell apart become one, which
// bounds their number.
type marks struct {
	resolution time.Duration
	spans      []report.Span
}

func (m *marks) add(s report.Span) {
	if s.Length() <= 0 {
		return
	}
	if last := len(m.spans) - 1; last >= 0 && s.Start.Sub(m.spans[last].End) < m.resolution {
		m.spans[last].End = later(m.spans[last].End, s.End)
		return
	}
	m.spans = append(m.spans, s)
}
