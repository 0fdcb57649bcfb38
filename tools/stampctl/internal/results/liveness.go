package results

import (
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/report"
)

// A livenessLog holds verdicts until intervals show that probes were being sent. A
// verdict alone does not: a finite test keeps its last one after it has ended.
type livenessLog struct {
	outages      *outageLog
	isContinuous bool // the test does not end by itself

	state   agent.Liveness
	pending []verdict // oldest first; the last is open unless state is unknown

	hasJudged bool
	up, down  time.Duration // within intervals
}

// A verdict is the rest of a time in one state that no interval has covered yet. It has
// no End while it is open.
type verdict struct {
	piece
	state agent.Liveness
	// isFresh says that no interval has ended since it was given, so its test still ran.
	isFresh bool
}

// begin sets the state at the start of the period.
func (l *livenessLog) begin(state agent.Liveness, from time.Time) {
	l.set(state, from)
	if len(l.pending) > 0 {
		l.pending[0].isFresh = false
	}
}

func (l *livenessLog) set(state agent.Liveness, at time.Time) {
	if state == l.state {
		return
	}
	wasKnown := l.state != agent.LivenessUnknown
	if wasKnown {
		open := &l.pending[len(l.pending)-1]
		open.End = later(at, open.Start)
		open.isEndSeen = state != agent.LivenessUnknown
	}
	l.state = state
	if state != agent.LivenessUnknown {
		p := piece{Span: report.Span{Start: at}, basis: report.ByLiveness, isStartSeen: wasKnown}
		l.pending = append(l.pending, verdict{piece: p, state: state, isFresh: true})
	}
}

// cover counts the verdicts up to the end of an interval, and reports whether it had any.
func (l *livenessLog) cover(span report.Span, iv *agent.Interval) (isJudged bool) {
	c := &coverage{span: span, interval: iv, until: span.Start}
	for len(l.pending) > 0 && l.pending[0].Start.Before(span.End) {
		v := &l.pending[0]
		isOpen := v.End.IsZero()
		if !isOpen && !v.End.After(span.Start) {
			l.addUncovered(v)
			l.pending = l.pending[1:]
			continue
		}
		isJudged = true
		l.addCovered(v, c)
		if isOpen || v.End.After(span.End) {
			v.Start = span.End
			v.isStartSeen = false
			v.isFresh = false
			break
		}
		l.pending = l.pending[1:]
	}
	l.up += c.upTime()
	l.hasJudged = l.hasJudged || isJudged
	return isJudged
}

// A coverage is what the verdicts so far have made of one interval.
type coverage struct {
	span       report.Span
	interval   *agent.Interval
	until      time.Time // the end of the last verdict
	up, unseen time.Duration
}

func (l *livenessLog) addCovered(v *verdict, c *coverage) {
	p := v.piece
	if p.Start.Before(c.span.Start) {
		p.Start = c.span.Start
		p.isStartSeen = false
	}
	if p.End.IsZero() || p.End.After(c.span.End) {
		p.End = c.span.End
		p.isEndSeen = false
	}
	if v.state == agent.Up {
		l.outages.closeOpen()
		c.up += p.Length()
		c.until = p.End
		return
	}
	switch {
	case p.isStartSeen:
	case c.interval.Counts.Received == 0:
		p.Start = c.until // a new test takes a while for its first verdict
	case !p.isEndSeen && p.Start.After(c.until):
		l.outages.closeOpen() // the replies have come while there was no verdict
	}
	p.limitTo(c.interval)
	c.unseen += p.unseen
	c.until = p.End
	l.down += p.Length() - p.unseen
	l.outages.add(p)
}

// upTime leaves out the time of the skipped probes, as far as no outage has had it. A
// host that stands still keeps its verdict.
func (c *coverage) upTime() time.Duration {
	counts := &c.interval.Counts
	skipped := partOf(c.span.Length(), counts.MissedSlots, counts.Sent+counts.SendErrors+counts.MissedSlots)
	return max(c.up-max(skipped-c.unseen, 0), 0)
}

// addUncovered takes a verdict whose interval is missing: it was lost in a crash, or
// ends after the period. That can show an outage, but is never counted as available.
func (l *livenessLog) addUncovered(v *verdict) {
	if v.state == agent.Up {
		l.outages.closeOpen()
	}
	if v.state == agent.Down && (v.isFresh || l.isContinuous) {
		l.hasJudged = true
		l.outages.add(v.piece)
	}
}

func (l *livenessLog) finish(to time.Time) {
	l.set(agent.LivenessUnknown, to)
	for i := range l.pending {
		l.addUncovered(&l.pending[i])
	}
	l.pending = nil
}
