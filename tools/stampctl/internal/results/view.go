package results

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
)

// A View is the part of a Table that is of one target.
type View struct {
	ID           uint16
	Name, Target string
	Ranks        [3]float64
	Rows         []Row    // oldest first
	OtherTargets []string // those that have rows too
}

// View ends the table, and returns the rows of a target, which may lack its port.
// Without one, it takes the configured target, or else the newest.
func (t *Table) View(target string) (*View, error) {
	if config := t.session.Config; config != nil {
		t.seriesOf(config.Target).addName(config.Name)
	}
	s, err := t.choose(target)
	if err != nil {
		return nil, err
	}
	s.finishRow()
	v := &View{ID: t.session.ID, Name: s.name(), Target: s.target}
	switch {
	case t.session.Config != nil:
		v.Ranks = t.session.Config.Ranks
	case len(s.rows) > 0:
		v.Ranks = s.rows[len(s.rows)-1].interval.Setup.Percentiles
	}
	for _, row := range s.rows {
		stats := row.interval.StatsFor(v.Ranks)
		stats.Index = row.index
		v.Rows = append(v.Rows, Row{Stats: stats, At: row.at, Measured: row.measured})
	}
	for _, other := range t.targets() {
		if other != s.target && len(t.series[other].rows) > 0 {
			v.OtherTargets = append(v.OtherTargets, other)
		}
	}
	return v, nil
}

func (t *Table) targets() []string { return slices.Sorted(maps.Keys(t.series)) }

func (t *Table) choose(target string) (*series, error) {
	switch {
	case target != "":
		return t.find(target)
	case t.session.Config != nil:
		return t.series[t.session.Config.Target], nil
	}
	newest := &series{}
	for _, known := range t.targets() {
		s := t.series[known]
		if t.session.includes(&s.identity) && s.isNoOlderThan(newest) {
			newest = s
		}
	}
	return newest, nil
}

func (s *series) isNoOlderThan(other *series) bool {
	if len(other.rows) == 0 || len(s.rows) == 0 {
		return len(other.rows) == 0
	}
	return !s.rows[len(s.rows)-1].at.Before(other.rows[len(other.rows)-1].at)
}

func (t *Table) find(target string) (*series, error) {
	endpoint, _ := netip.ParseAddrPort(target) // what is neither matches nothing
	address, _ := netip.ParseAddr(strings.Trim(target, "[]"))
	var matches []string
	for _, text := range t.targets() {
		known, err := netip.ParseAddrPort(text)
		if text == target || err == nil && (known == endpoint || known.Addr() == address) {
			matches = append(matches, text)
		}
	}
	switch len(matches) {
	case 0:
		return nil, fmt.Errorf("--target %q: in this period session %d had only %s",
			target, t.session.ID, strings.Join(t.targets(), ", "))
	case 1:
		return t.series[matches[0]], nil
	}
	return nil, fmt.Errorf("--target %q: give one of %s", target, strings.Join(matches, ", "))
}
