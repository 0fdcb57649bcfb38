package report

import (
	"fmt"
	"time"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

// A section is a Session as the templates need it: its methods give the texts.
type section struct {
	*Session
	Anchor string
	page   *page
}

// A row is a line of a small table.
type row struct{ Label, Value, Detail string }

// Title is the name, if there is one.
func (s *section) Title() string {
	if s.Name == "" {
		return fmt.Sprint("Session ", s.ID)
	}
	return human.Printable(s.Name)
}

// IsUnmeasured reports whether there is nothing to show.
func (s *section) IsUnmeasured() bool { return s.Intervals == 0 && s.Outages.Count == 0 }

func (s *section) measured() share {
	return share{uint64(s.Measured), uint64(s.page.To.Sub(s.page.From))}
}

// MeasuredShare is how much of the period was measured.
func (s *section) MeasuredShare() string { return s.measured().roundedDown() }

// IsPatchy reports whether so much was not measured that it should catch the eye.
func (s *section) IsPatchy() bool { return s.measured().percent() < 99 }

// Available is the availability.
func (s *section) Available() string { return s.Availability.share().roundedDown() }

// AvailableBy names its basis in a word.
func (s *section) AvailableBy() string {
	word := map[Basis]string{ByReplies: "replies (est.)", ByLiveness: "liveness (est.)", BySlots: "slots"}[s.Availability.Basis]
	if s.Availability.IsPartial {
		return word + ", in part"
	}
	return word
}

// AvailableDetail says what was counted.
func (s *section) AvailableDetail() string {
	a := s.Availability
	switch a.Basis {
	case BySlots:
		return fmt.Sprintf("%s of %s slots unavailable", grouped(a.Bad), grouped(a.Good+a.Bad))
	case ByLiveness:
		return "estimate: time with liveness up"
	case ByReplies:
		return "estimate: probes answered"
	default:
		return "no figure"
	}
}

// Loss is that of the round trip.
func (s *section) Loss() string { return s.Probes.loss().rounded() }

// LossDetail has the counts of Loss.
func (s *section) LossDetail() string {
	loss := s.Probes.loss()
	return fmt.Sprintf("%s of %s probes", grouped(loss.part), grouped(loss.whole))
}

// LossRows split the loss by direction.
func (s *section) LossRows() []row {
	p := s.Probes
	oneWay := func(label string, loss share) row {
		r := row{Label: label, Value: loss.rounded(), Detail: grouped(loss.part)}
		if p.undetermined() > 0 && loss.part == 0 {
			r.Value = noFigure // 0 % would claim more than is known
		}
		return r
	}
	return []row{
		oneWay("Forward", p.forwardLoss()),
		oneWay("Backward", p.backwardLoss()),
		{"Undetermined", p.undeterminedLoss().rounded(), grouped(p.undetermined())},
	}
}

// Downtime is the length of all outages.
func (s *section) Downtime() string { return lengthText(s.Outages.Total, s.Outages.AtLeast) }

// OutagesBy says what outages were looked for in.
func (s *section) OutagesBy() string {
	switch {
	case s.Outages.ByLiveness && s.Outages.ByReplies:
		return "from liveness, or else intervals without any reply"
	case s.Outages.ByLiveness:
		return "from liveness"
	}
	return "from intervals without any reply"
}

// OutageRows have the start and the length of each listed outage.
func (s *section) OutageRows() (rows []row) {
	for _, o := range s.Outages.Longest {
		r := row{Label: s.localTime(o.Start), Value: lengthText(o.Length(), o.AtLeast)}
		if o.Basis == ByReplies && s.Outages.ByLiveness {
			r.Detail = "no reply"
		}
		rows = append(rows, r)
	}
	return rows
}

// localTime names the zone only where the clocks have been changed.
func (s *section) localTime(t time.Time) string {
	t = t.In(s.page.From.Location())
	if t.IsDST() != s.page.From.IsDST() {
		return t.Format(timeLayout + " MST")
	}
	return t.Format(timeLayout)
}

// Chart is drawn when the template asks, so that only one is in memory.
func (s *section) Chart() *chart { return newChart(s.Session, s.page.axis) }
