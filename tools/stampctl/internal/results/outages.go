package results

import (
	"cmp"
	"slices"
	"time"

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

func (l *outageLog) add(p piece) {
	if l.open != nil && !l.open.isEndSeen && !p.Start.After(l.open.End) {
		l.open.End = later(l.open.End, p.End)
		l.open.isEndSeen = p.isEndSeen
		return
	}
	if p.Length() > 0 {
		l.closeOpen()
		l.open = &p
	}
}

func (l *outageLog) closeOpen() {
	if l.open == nil {
		return
	}
	o := report.Outage{Span: l.open.Span, Basis: l.open.basis, AtLeast: !l.open.isStartSeen || !l.open.isEndSeen}
	l.open = nil
	l.count++
	l.total += o.Length()
	l.atLeast = l.atLeast || o.AtLeast
	l.marks.add(o.Span)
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
