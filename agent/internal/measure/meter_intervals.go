package measure

import "time"

// clockSlack is how far two readings of the wall clock may disagree without a step.
const clockSlack = 2 * time.Millisecond

func (m *Meter) newest() *openInterval {
	if len(m.open) == 0 {
		return nil
	}
	return m.open[len(m.open)-1]
}

// intervalOf returns the interval of a probe, or nil if it has been closed.
func (m *Meter) intervalOf(probe uint64) *openInterval {
	for _, iv := range m.open {
		if iv.holds(probe) {
			return iv
		}
	}
	return nil
}

// intervalAt returns the interval of a slot, and opens any that are missing.
func (m *Meter) intervalAt(slot time.Duration) *openInterval {
	iv := m.newest()
	if iv == nil {
		iv = m.openNext(0)
	}
	for iv.end <= slot {
		next := m.openNext(iv.end)
		// The border is dated once: the clock may be stepped before the interval closes.
		iv.End = next.Start
		iv = next
	}
	return iv
}

func (m *Meter) openNext(start time.Duration) *openInterval {
	o := &m.options
	iv := &openInterval{start: start, end: start + o.Period}
	iv.Setup = o.Setup
	iv.Start = m.borderTime(start)
	if o.Aligned {
		// Taken anew each time, so that the intervals follow a step of the clock.
		pastBorder := time.Duration(iv.Start.UnixNano()) % o.Period
		iv.end -= pastBorder
		iv.CutShort = pastBorder != 0
	}
	if o.Availability.isOn() {
		iv.slots = new(slotCounts)
	}
	if len(o.Setup.Bounds) > 0 {
		iv.Bins = make([]Bin, len(o.Setup.Bounds)+1)
	}
	m.open = append(m.open, iv)
	return iv
}

// borderTime returns the wall time of a start or end of an interval. One that
// is within the noise of an aligned border becomes exactly that border.
func (m *Meter) borderTime(t time.Duration) time.Time {
	wall := m.options.WallTime(t)
	if !m.options.Aligned || t == 0 {
		return wall
	}
	// This is negative just before a border.
	pastBorder := time.Duration(wall.Add(clockSlack).UnixNano())%m.options.Period - clockSlack
	if pastBorder < clockSlack {
		return wall.Add(-pastBorder)
	}
	return wall
}

// Due returns when the oldest interval can be closed, if no event intervenes.
// It is Never while that interval waits for an event.
func (m *Meter) Due() time.Duration {
	if len(m.open) == 0 {
		return Never
	}
	iv := m.open[0]
	hasSlotsAhead := iv.end > m.nextSlot
	if hasSlotsAhead || iv.InFlight > 0 || m.flow.awaitsGapEnd(iv) {
		return Never
	}
	due := max(iv.end, iv.quietAt)
	if held := &m.flow.held; held.interval == iv {
		due = max(due, held.until)
	}
	if m.hasUndecidedSlots(iv) {
		due = max(due, iv.end+m.slotWait)
	}
	return due
}

// OldestEnd returns when the oldest open interval ends. It is Never if that is not known yet.
func (m *Meter) OldestEnd() time.Duration {
	if len(m.open) == 0 {
		return Never
	}
	return m.endOf(m.open[0], Never)
}

// Advance closes the intervals that are complete at the given time.
func (m *Meter) Advance(now time.Duration) {
	for m.Due() <= now {
		iv := m.open[0]
		m.intervalAt(iv.end) // so that one is always open
		end := m.endOf(iv, now)
		iv.CutShort = iv.CutShort || end < iv.end
		m.closeOldest(end)
	}
}

// finish closes all intervals, at the end of the run.
func (m *Meter) finish(now time.Duration) {
	for len(m.open) > 0 {
		iv := m.open[0]
		if len(m.open) == 1 && iv.Counts == (Counts{}) {
			m.open = nil // it had no slot before the run was stopped
			return
		}
		// The wait for the last replies may have outlasted an interval whose sending was stopped.
		endedEarly := m.nextSlot < iv.end || m.endOf(iv, now) < iv.end
		hasAllProbes := m.options.Probes > 0 && iv.Counts.Sent+iv.Counts.SendErrors >= m.options.Probes
		if endedEarly && !hasAllProbes {
			iv.CutShort = true
		}
		m.closeOldest(m.endOf(iv, now))
	}
}

// endOf returns the end of an interval that closes now. That of a run which was stopped
// does not include the wait for its replies, so the next run's does not overlap it.
func (m *Meter) endOf(iv *openInterval, now time.Duration) time.Duration {
	end := min(iv.end, now, m.stoppedAt)
	return max(end, iv.start+time.Microsecond) // the sender may have been a slot ahead of the stop
}

// Stop notes that the run has been told to send no more.
func (m *Meter) Stop(now time.Duration) { m.stoppedAt = now }

// Abandon closes all intervals of a run that will have no more events. The probes in
// flight count as neither answered nor lost.
func (m *Meter) Abandon(now time.Duration) {
	for _, iv := range m.open {
		iv.CutShort = iv.CutShort || iv.InFlight > 0 || m.flow.awaitsGapEnd(iv) || m.hasUndecidedSlots(iv)
	}
	m.finish(now)
}

func (m *Meter) closeOldest(end time.Duration) {
	iv := m.open[0]
	m.open[0] = nil
	m.open = m.open[1:]
	if m.flow.held.interval == iv {
		m.flow.releaseSample()
	}
	m.closePassages(iv)
	switch {
	case end < iv.end:
		iv.End = m.options.WallTime(end)
	case iv.End.IsZero():
		iv.End = m.borderTime(end)
	}
	if length := iv.End.Sub(iv.Start); length <= 0 && length > -clockSlack {
		iv.End = iv.Start.Add(time.Microsecond) // as collectors tell intervals apart by their ends
	}
	wallLength := iv.End.Sub(iv.Start)
	iv.ClockStepped = (wallLength - (end - iv.start)).Abs() > clockSlack

	finished := iv.soFar()
	*iv = openInterval{closed: true} // the flow may still point here
	m.flow.gap.dropClosed()
	m.options.OnClose(finished)
}
