package results

import (
	"cmp"
	"slices"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/report"
)

// maxListedOutages bounds the memory and the pages that a flapping path takes.
const maxListedOutages = 100

// A piece is a part of an outage.
type piece struct {
	report.Span
	basis report.Basis
	// These say that the outage began or ended just there, as far as can be seen.
	isStartSeen, isEndSeen bool
	unseen                 time.Duration // the part of the span in which nothing was measured
}

// limitTo takes off the time that the probes of an interval do not account for, if its
// host has skipped any. One that stands still keeps its verdict, whatever the path does.
func (p *piece) limitTo(iv *agent.Interval) {
	c := &iv.Counts
	if c.MissedSlots > 0 {
		unanswered := time.Duration(c.Sent - c.Received + c.SendErrors)
		p.unseen = max(p.Length()-unanswered*iv.Setup.Interval, 0)
	}
}

// An outageLog joins pieces to outages. It counts all, and keeps the longest.
type outageLog struct {
	open    *piece // which the next may continue
	count   int
	total   time.Duration
	atLeast bool
	longest []report.Outage
	marks   marks
}

// add continues the open outage, unless a reply has ended that. So a restart or a gap
// within an outage does not make two of it.
func (l *outageLog) add(p piece) {
	if l.open != nil && l.open.isEndSeen {
		l.closeOpen()
	}
	l.marks.add(p.Span)
	if l.open == nil {
		if p.Length() > 0 {
			l.open = &p
		}
		return
	}
	l.open.unseen += max(p.Start.Sub(l.open.End), 0) + p.unseen
	l.open.End = later(l.open.End, p.End)
	l.open.isEndSeen = p.isEndSeen
	l.open.basis = max(l.open.basis, p.basis)
}

// closeOpen is for when the target has answered.
func (l *outageLog) closeOpen() {
	p := l.open
	if p == nil {
		return
	}
	l.open = nil
	o := report.Outage{Span: p.Span, Unseen: p.unseen, Basis: p.basis, AtLeast: !p.isStartSeen || !p.isEndSeen || p.unseen > 0}
	l.count++
	l.total += o.Length()
	l.atLeast = l.atLeast || o.AtLeast
	l.longest = append(l.longest, o)
	if len(l.longest) > maxListedOutages {
		shortest := slices.MinFunc(l.longest, func(a, b report.Outage) int { return cmp.Compare(a.Length(), b.Length()) })
		i := slices.Index(l.longest, shortest)
		l.longest = slices.Delete(l.longest, i, i+1)
	}
}

func (l *outageLog) finish() report.Outages {
	l.closeOpen()
	return report.Outages{Count: l.count, Total: l.total, AtLeast: l.atLeast, Longest: l.longest}
}
