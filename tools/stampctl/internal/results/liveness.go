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
	for len(l.pending) > 0 && l.pending[0].Start.Before(span.End) {
		v := &l.pending[0]
		isOpen := v.End.IsZero()
		if !isOpen && !v.End.After(span.Start) {
			l.addUncovered(v)
			l.pending = l.pending[1:]
			continue
		}
		isJudged = true
		l.addCovered(v, span, iv)
		if isOpen || v.End.After(span.End) {
			v.Start = span.End
			v.isStartSeen = false
			v.isFresh = false
			break
		}
		l.pending = l.pending[1:]
	}
	l.hasJudged = l.hasJudged || isJudged
	return isJudged
}

func (l *livenessLog) addCovered(v *verdict, span report.Span, iv *agent.Interval) {
	c := &iv.Counts
	p := v.piece
	if p.Start.Before(span.Start) {
		p.Start = span.Start
		p.isStartSeen = false
	}
	if p.End.IsZero() || p.End.After(span.End) {
		p.End = span.End
		p.isEndSeen = false
	}
	if v.state == agent.Down {
		if !p.isStartSeen && c.Received == 0 {
			p.Start = span.Start // a new test takes a while for its first verdict
		}
		p.limitTo(iv)
		l.down += p.Length() - p.unseen
		l.outages.add(p)
		return
	}
	l.outages.closeOpen()
	up := p.Length()
	if c.MissedSlots > 0 {
		up = partOf(up, c.Sent, c.Sent+c.MissedSlots) // a host that stands still keeps its verdict
	}
	l.up += up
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
