package measure

import (
	"sync"
	"time"

	"github.com/stampd/stampd/dataplane"
)

// OneWayStats are what a reflector has measured, in one interval, of probes
// that asked for no reply (RFC 9503, section 4.1.1).
type OneWayStats struct {
	Start time.Time
	// A probe is lost once a later one has arrived, and found again if it arrives
	// in the same interval. After that it is late.
	Received, Lost, Duplicates, Reordered, Late, InvalidTimestamps uint64
	Delay, Variation                                               Summary
	Synchronized                                                   bool
}

// OneWayMeter measures one flow at the reflector. Its intervals go by the time
// of arrival. Its methods may be called from any goroutine.
type OneWayMeter struct {
	period time.Duration
	now    func() time.Time

	mu               sync.Mutex
	current          OneWayStats
	previous         *OneWayStats
	delay, variation Tally
	run              oneWayRun
}

// headroom is the position of the first probe to arrive. Those that it has
// overtaken find room below it.
const headroom = 1 << 10

// A oneWayRun follows the Sequence Numbers until the sender starts them anew.
type oneWayRun struct {
	numbers seqTracker
	// These are positions in numbers.
	lowest        int64 // of all that have arrived
	intervalStart int64 // the first whose absence counts in this interval
	remembered    int64 // the first of which it is still known whether it came

	newest         dataplane.OneWaySample // of those that are valid
	firstT1        int64                  // of the first probe to arrive
	followsAnother bool
	recent         recent[time.Duration]
}

// NewOneWayMeter returns a meter whose first interval starts now.
func NewOneWayMeter(period time.Duration, now func() time.Time) *OneWayMeter {
	m := &OneWayMeter{period: period, now: now}
	m.open(now())
	return m
}

// Stats returns the open interval, and the one before it or nil.
func (m *OneWayMeter) Stats() (current, previous *OneWayStats) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.advance()
	return m.soFar(), m.previous
}

func (m *OneWayMeter) soFar() *OneWayStats {
	s := m.current
	s.Delay = m.delay.summary()
	s.Variation = m.variation.summary()
	return &s
}

// advance closes the interval, if its time is up.
func (m *OneWayMeter) advance() {
	age := m.now().Sub(m.current.Start)
	if age < m.period {
		return
	}
	start := m.current.Start.Add(age.Truncate(m.period))
	if age < 2*m.period {
		m.previous = m.soFar()
	} else {
		m.previous = &OneWayStats{Start: start.Add(-m.period)} // it had no probe
	}
	m.open(start)
}

func (m *OneWayMeter) open(start time.Time) {
	m.current = OneWayStats{Start: start, Synchronized: true}
	m.delay = Tally{}
	m.variation = Tally{}
	r := &m.run
	r.numbers.takeMissing(r.intervalStart) // what the interval before last missed is given up
	r.remembered = r.intervalStart
	r.intervalStart = r.numbers.next
}

// Add counts a probe.
func (m *OneWayMeter) Add(s dataplane.OneWaySample) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.advance()
	switch {
	case m.run.isEndedBy(s):
		m.beginRun(s)
	case m.run.isLeftOver(s):
		m.current.Late++
		return
	}
	position, counts := m.place(s)
	if !counts {
		return
	}
	m.current.Received++
	m.current.Synchronized = m.current.Synchronized && s.Synchronized
	if !s.Valid {
		m.current.InvalidTimestamps++
		return
	}
	m.delay.add(s.Delay)
	m.run.recent.add(position, s.Delay, func(a, b time.Duration) { m.variation.add((a - b).Abs()) })
}

func (r *oneWayRun) hasBegun() bool { return r.numbers.next > 0 }

// isEndedBy reports whether a probe is of a new run: its number goes back while
// its T1 goes on.
func (r *oneWayRun) isEndedBy(s dataplane.OneWaySample) bool {
	if !r.hasBegun() {
		return true
	}
	goesBack := int32(s.Seq-r.newest.Seq) <= 0
	return s.Valid && r.newest.Valid && goesBack && s.Sent > r.newest.Sent
}

// isLeftOver reports whether a probe is of the run before: its number leaps
// ahead, while its T1 is from before this run.
func (r *oneWayRun) isLeftOver(s dataplane.OneWaySample) bool {
	leapsAhead := int32(s.Seq-r.newest.Seq) > 1
	return r.followsAnother && s.Valid && leapsAhead && s.Sent < r.firstT1
}

// beginRun starts the numbering of a run. Loss counts from its lowest number
// that arrives, since the reflector may not have been there for earlier ones.
func (m *OneWayMeter) beginRun(s dataplane.OneWaySample) {
	m.run = oneWayRun{
		numbers:        seqTracker{nextSeq: s.Seq, next: headroom, holes: []hole{{start: 0, end: headroom}}},
		lowest:         headroom,
		firstT1:        s.Sent,
		followsAnother: m.run.hasBegun(),
	}
}

// place counts what a probe's number tells of loss and order. It reports whether
// the probe counts as received, which a duplicate or a late one does not.
func (m *OneWayMeter) place(s dataplane.OneWaySample) (position int64, counts bool) {
	c := &m.current
	r := &m.run
	expected := r.numbers.next
	position, isNew := r.numbers.see(s.Seq)
	switch {
	case !isNew && position >= r.remembered:
		c.Duplicates++
		return position, false
	case position < r.intervalStart:
		c.Late++
		return position, false
	case position < r.lowest:
		c.Lost += uint64(r.lowest - position - 1)
		c.Reordered++
		r.lowest = position
	case position < expected:
		c.Lost--
		c.Reordered++
	default:
		c.Lost += uint64(position - expected)
		if s.Valid {
			r.newest = s
		}
	}
	return position, true
}
