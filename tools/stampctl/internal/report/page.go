package report

import (
	"bufio"
	"cmp"
	"embed"
	"fmt"
	"html/template"
	"io"
	"slices"
	"time"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

//go:embed page.html chart.html page.css
var files embed.FS

const timeLayout = "2 Jan 2006, 15:04:05"

// Write draws the report. The worst session comes first.
func Write(w io.Writer, r *Report) error {
	functions := template.FuncMap{"count": grouped[int], "delay": human.Duration, "number": human.Number}
	templates, err := template.New("page.html").Funcs(functions).ParseFS(files, "*")
	if err != nil {
		return err
	}
	buffered := bufio.NewWriter(w)
	if err := templates.Execute(buffered, newPage(r)); err != nil {
		return err
	}
	return buffered.Flush()
}

// A page is a Report as the templates need it.
type page struct {
	*Report
	Sections                []*section
	WithOutages, Unmeasured int
	WithLoss                int
	axis                    *timeAxis
}

func newPage(r *Report) *page {
	p := &page{Report: r, axis: newTimeAxis(r.From, r.To)}
	for i := range r.Sessions {
		s := &section{Session: &r.Sessions[i], page: p}
		p.Sections = append(p.Sections, s)
		if s.Outages.Count > 0 {
			p.WithOutages++
		}
		if s.Probes.Lost > 0 {
			p.WithLoss++
		}
		if s.IsUnmeasured() {
			p.Unmeasured++
		}
	}
	slices.SortStableFunc(p.Sections, worstFirst)
	for i, s := range p.Sections {
		s.Anchor = fmt.Sprint("s", i+1)
	}
	return p
}

// worstFirst counts a session without any figure as the least available.
func worstFirst(a, b *section) int {
	return cmp.Or(
		cmp.Compare(a.Availability.share().fraction(), b.Availability.share().fraction()),
		cmp.Compare(b.Outages.Total, a.Outages.Total),
		cmp.Compare(b.Probes.loss().fraction(), a.Probes.loss().fraction()),
		cmp.Compare(a.measured().percent(), b.measured().percent()),
		cmp.Compare(a.ID, b.ID),
	)
}

// Time writes a time with its zone.
func (p *page) Time(t time.Time) string { return t.In(p.From.Location()).Format(timeLayout + " MST") }

// Length is that of the period.
func (p *page) Length() string { return human.Length(p.To.Sub(p.From)) }

// Zone says what the times are in.
func (p *page) Zone() string {
	const layout = "UTC-07:00"
	first := p.From.Format(layout)
	if last := p.To.In(p.From.Location()).Format(layout); last != first {
		return first + " at the start, and " + last + " at the end"
	}
	return first
}
