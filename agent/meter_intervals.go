package agent

import "time"

// clockSlack is how far two readings of the wall clock may disagree without a step.
const clockSlack = 2 * time.Millisecond

func (m *meter) newest() *interval {
	if len(m.open) == 0 {
		return nil
	}
	return m.open[len(m.open)-1]
}

// intervalAt returns the interval of a slot, and opens any that are missing.
func (m *meter) intervalAt(slot time.Duration) *interval {
	iv := m.newest()
	for iv == nil || iv.end <= slot {
		if before := iv; before == nil {
			iv = m.newInterval(0)
		} else {
			// The border is dated once: the clock may be stepped before the interval closes.
			iv = m.newInterval(before.end)
			before.stats.End = iv.stats.Start
		}
		m.open = append(m.open, iv)
	}
	return iv
}

func (m *meter) newInterval(start time.Duration) *interval {
	iv := &interval{start: start, end: start + m.period, totals: m.delayTotals, stats: Stats{Setup: m.setup, Start: m.clockTime(start)}}
	if m.aligned {
		// Taken anew each time, so that the intervals follow a step of the clock.
		past := time.Duration(iv.stats.Start.UnixNano()) % m.period
		iv.end, iv.stats.cutShort = iv.end-past, past != 0
	}
	if m.rule.slotProbes > 0 {
		iv.stats.Availability = new(Availability)
	}
	if len(m.setup.Bounds) > 0 {
		iv.stats.Bins = make([]Bin, len(m.setup.Bounds)+1)
	}
	return iv
}

// clockTime is wallTime, without the noise around the border of an aligned interval.
func (m *meter) clockTime(t time.Duration) time.Time {
	wall := m.wallTime(t)
	if !m.aligned || t == 0 {
		return wall
	}
	if off := time.Duration(wall.UnixNano()+int64(clockSlack))%m.period - clockSlack; off < clockSlack {
		return wall.Add(-off)
	}
	return wall
}

// intervalOf returns the interval of a probe, or nil if it has been closed.
func (m *meter) intervalOf(probe uint64) *interval {
	for _, iv := range m.open {
		if iv.holds(probe) {
			return iv
		}
	}
	return nil
}

// due returns when the oldest interval can be closed, if no event intervenes.
func (m *meter) due() time.Duration {
	if len(m.open) == 0 {
		return never
	}
	iv := m.open[0]
	if iv.end > m.nextSlot || iv.stats.InFlight > 0 || m.awaitsGapEnd(iv) {
		return never
	}
	due := max(iv.end, iv.quiet)
	if m.held.interval == iv {
		due = max(due, m.held.until)
	}
	if m.awaitsSlots(iv) {
		due = max(due, iv.end+m.slotWait)
	}
	return due
}

// advance closes the intervals that are complete at the given time.
func (m *meter) advance(now time.Duration) {
	for m.due() <= now {
		m.intervalAt(m.open[0].end)
		m.close(m.open[0].end)
	}
}

// finish closes all intervals, at the end of the run.
func (m *meter) finish(now time.Duration) {
	for len(m.open) > 0 {
		if iv := m.open[0]; iv.stats.Counts == (Counts{}) && len(m.open) == 1 {
			m.open = nil // it had no slot before the run was stopped
		} else {
			// The wait for the last replies may have outlasted an interval whose sending was stopped.
			early := min(now, m.nextSlot) < iv.end
			iv.stats.cutShort = iv.stats.cutShort || early && (m.probes == 0 || iv.stats.Sent+iv.stats.SendErrors < m.probes)
			m.close(min(iv.end, now))
		}
	}
}

func (m *meter) close(end time.Duration) {
	iv := m.open[0]
	if m.open[0], m.open = nil, m.open[1:]; m.held.interval == iv {
		m.releaseSample()
	}
	s := iv.snapshot()
	if s.End.IsZero() || end < iv.end {
		s.End = m.clockTime(end)
	}
	s.clockStepped = (s.End.Sub(s.Start) - (end - iv.start)).Abs() > clockSlack
	*iv = interval{closed: true} // the splitter may still point here
	m.splitter.dropClosed()
	m.onClose(s)
}
