package results

import (
	"slices"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
	"github.com/stampd/stampd/tools/stampctl/internal/report"
)

// A ledger sums up one target of a session.
type ledger struct {
	identity
	config *Config // nil unless the session has this target today
	period period.Period

	deleted time.Time // the last time

	columns  columns
	liveness livenessLog
	outages  outageLog

	intervals, suspectIntervals int
	gaps, suspect               marks

	coveredUntil time.Time
	hasOverlap   bool
	measured     time.Duration // what intervals cover, less the share of the probes that were skipped
	withSlots    time.Duration // the part of measured that availability slots have judged
	// Of the intervals with availability: the probes that were sent, and those that the kernel refused.
	slotProbes, refusedProbes uint64
	unjudged                  bool // an interval had no verdict of liveness

	// How the intervals were set up:
	dscps         []uint8
	probeInterval time.Duration
	rateChanged   bool
	wasNoReply    bool
}

func newLedger(target string, config *Config, p period.Period, step period.Step) *ledger {
	l := &ledger{identity: identity{target: target}, config: config, period: p, coveredUntil: p.From}
	l.columns.step = step
	resolution := time.Duration(step) / 2
	l.gaps.resolution = resolution
	l.suspect.resolution = resolution
	l.outages.marks.resolution = resolution
	l.liveness.outages = &l.outages
	l.liveness.isContinuous = config != nil && config.IsContinuous
	return l
}

func (l *ledger) add(iv *agent.Interval, at time.Time) {
	if iv.Setup.NoReply {
		l.wasNoReply = true // only the reflector knows what became of its probes
		return
	}
	span := l.cover(iv)
	l.columns.add(iv, span, at.In(l.period.From.Location()))
	l.noteSetup(iv.Setup)
	l.intervals++
	// Without its distributions, no percentile has to be worked out.
	if bare := (agent.Interval{Figures: iv.Figures}); bare.Stats().Suspect() {
		l.suspectIntervals++
		l.suspect.add(span)
	}

	c := &iv.Counts
	measured := span.Length()
	if c.MissedSlots > 0 {
		tried := c.Sent + c.SendErrors
		measured = partOf(measured, tried, tried+c.MissedSlots)
	}
	if measured == 0 {
		l.gaps.add(span)
	}
	l.measured += measured
	if a := iv.Availability; a != nil {
		refused := partOf(measured, c.SendErrors, c.Sent+c.SendErrors)
		l.withSlots += refused + partOf(measured-refused, a.Slots-a.Undetermined(agent.TwoWay), a.Slots)
		l.slotProbes += c.Sent
		l.refusedProbes += c.SendErrors
	}

	if l.liveness.cover(span, iv) {
		return
	}
	l.unjudged = true
	switch {
	case c.Received > 0:
		l.outages.closeOpen()
	case c.Lost[agent.TwoWay]+c.SendErrors > 0:
		p := piece{Span: span, basis: report.ByReplies}
		p.limitTo(iv)
		l.outages.add(p)
	}
}

// cover returns the time in the period that an interval is the first to cover. Intervals
// overlap if the clock was set back.
func (l *ledger) cover(iv *agent.Interval) report.Span {
	l.hasOverlap = l.hasOverlap || l.coveredUntil.Sub(l.period.Clip(iv.Start)) > time.Second
	start := later(l.period.Clip(iv.Start), l.coveredUntil)
	span := report.Span{Start: start, End: later(l.period.Clip(iv.End), start)}
	l.gaps.add(report.Span{Start: l.coveredUntil, End: start})
	l.coveredUntil = span.End
	return span
}

func (l *ledger) noteSetup(setup *agent.Setup) {
	if !slices.Contains(l.dscps, setup.DSCP) {
		l.dscps = append(l.dscps, setup.DSCP)
	}
	if l.intervals > 0 && setup.Interval != l.probeInterval {
		l.rateChanged = true
	}
	l.probeInterval = setup.Interval
}

func (l *ledger) hasResults() bool { return l.intervals > 0 || l.outages.count > 0 }

// partOf returns a share of a length of time, which is none if the whole is 0.
func partOf(d time.Duration, part, whole uint64) time.Duration {
	switch {
	case part == 0:
		return 0
	case part >= whole:
		return d
	}
	return time.Duration(float64(d) * float64(part) / float64(whole))
}
