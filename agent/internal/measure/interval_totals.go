package measure

// IntervalTotals sum up what is known only once an interval has closed, over all
// the intervals of a session. None of them can fall.
type IntervalTotals struct {
	Closed, Suspect uint64
	// The availability slots, by Direction. Only a stateful reflector gives one-way ones.
	Available, Unavailable, Undetermined, HighLoss [directions]uint64
}

// AddInterval adds an interval that has closed.
func (t *Totals) AddInterval(s *Stats) {
	sums := &t.Intervals
	sums.Closed++
	sums.Suspect += oneIf(s.Suspect())
	slots := s.Availability
	if slots == nil {
		return
	}
	for d := range directions {
		if d != TwoWay && !s.Stateful {
			continue
		}
		sums.Available[d] += slots.Available[d]
		sums.Unavailable[d] += slots.Unavailable[d]
		sums.Undetermined[d] += slots.Undetermined(d)
		sums.HighLoss[d] += slots.HighLoss[d]
	}
}
