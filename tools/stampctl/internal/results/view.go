package results

import (
	"fmt"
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
	OtherNames   []string // of other sessions with this ID and target that have rows
}

// View ends the table, and returns the rows of a target, which may lack its port.
// Without one, it takes the configured target, or else the newest.
func (t *Table) View(target string) (*View, error) {
	if config := t.session.Config; config != nil {
		t.seriesOf(config.Target, config.Name).markConfigured(config)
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
	for _, other := range t.series {
		switch {
		case other == s || len(other.rows) == 0:
		case other.target == s.target:
			v.OtherNames = append(v.OtherNames, other.name())
		case !slices.Contains(v.OtherTargets, other.target):
			v.OtherTargets = append(v.OtherTargets, other.target)
		}
	}
	slices.Sort(v.OtherTargets)
	return v, nil
}

func (t *Table) targets() (all []string) {
	for _, s := range t.series {
		all = append(all, s.target)
	}
	slices.Sort(all)
	return slices.Compact(all)
}

func (t *Table) choose(target string) (*series, error) {
	candidates := t.series
	if target != "" {
		known, err := t.findTarget(target)
		if err != nil {
			return nil, err
		}
		candidates = slices.DeleteFunc(slices.Clone(candidates), func(s *series) bool { return s.target != known })
	}
	newest := &series{}
	if target != "" {
		newest = candidates[0] // even if it had another name
	}
	for _, s := range candidates {
		if s.isConfigured {
			return s, nil
		}
		if t.session.includes(&s.identity) && (s.isNoOlderThan(newest) || !t.session.includes(&newest.identity)) {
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

func (t *Table) findTarget(target string) (string, error) {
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
		return "", fmt.Errorf("--target %q: in this period session %d had only %s",
			target, t.session.ID, strings.Join(t.targets(), ", "))
	case 1:
		return matches[0], nil
	}
	return "", fmt.Errorf("--target %q: give one of %s", target, strings.Join(matches, ", "))
}
