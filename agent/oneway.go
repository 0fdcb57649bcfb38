package agent

import (
	"sync"
	"time"

	"github.com/stampd/stampd/dataplane"
)

// OneWayStats are what a reflector has measured, in one interval, of probes
// that asked for no reply.
type OneWayStats struct {
	Start time.Time
	// A probe is lost once a later one has arrived, and found again if it arrives
	// in the same interval. After that it is late.
	Received, Lost, Duplicates, Reordered, Late, InvalidTimestamps uint64
	Delay, Variation                                               Summary
	Synchronized                                                   bool
}

// A oneWayMeter measures one flow. Its intervals go by the time of arrival.
type oneWayMeter struct {
	period time.Duration

	mu               sync.Mutex
	current          OneWayStats
	previous         *OneWayStats
	delay, variation tally
	run              oneWayRun
}

const headroom = 1 << 10 // positions for the probes that the first to arrive has overtaken

// A oneWayRun follows the Sequence Numbers until the sender starts them anew.
type oneWayRun struct {
	numbers numbering
	// The positions of the lowest number received, of the first whose absence is
	// this interval's, and of the first that is still known to be missing or not.
	lowest, first, remembered int64

	newest  dataplane.OneWaySample // of those that are valid
	began   int64                  // the T1 of the first to arrive
	follows bool                   // another run
	recent  recent[time.Duration]
}

func newOneWayMeter(e *dataplane.Entry) dataplane.OneWayMeter {
	m := &oneWayMeter{period: e.OneWayPeriod}
	m.open(time.Now())
	return m
}

func (m *oneWayMeter) open(start time.Time) {
	m.current, m.delay, m.variation = OneWayStats{Start: start, Synchronized: true}, tally{}, tally{}
	r := &m.run
	r.numbers.takeMissing(r.first) // what the interval before last missed is given up
	r.remembered, r.first = r.first, r.numbers.next
}

func (m *oneWayMeter) snapshot() *OneWayStats {
	s := m.current
	s.Delay, s.Variation = m.delay.summary(), m.variation.summary()
	return &s
}

func (m *oneWayMeter) advance() {
	if passed := time.Since(m.current.Start); passed >= m.period {
		m.previous = m.snapshot()
		start := m.current.Start.Add(passed.Truncate(m.period))
		if passed >= 2*m.period {
			m.previous = &OneWayStats{Start: start.Add(-m.period)}
		}
		m.open(start)
	}
}

// begin starts the numbering of a run. Loss counts from its lowest number that
// arrives, since the reflector may not have been there for earlier ones.
func (m *oneWayMeter) begin(s dataplane.OneWaySample) {
	m.run = oneWayRun{
		numbers: numbering{nextSeq: s.Seq, next: headroom, holes: []hole{{0, headroom}}},
		lowest:  headroom, began: s.Sent, follows: m.run.numbers.next > 0,
	}
}

func (m *oneWayMeter) Add(s dataplane.OneWaySample) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.advance()
	c, r := &m.current, &m.run
	switch ahead := int32(s.Seq - r.newest.Seq); {
	// A number that goes back while T1 goes on is that of a new run.
	case r.numbers.next == 0, s.Valid && r.newest.Valid && ahead <= 0 && s.Sent > r.newest.Sent:
		m.begin(s)
	// One that leaps ahead with a T1 from before this run is left over from the last.
	case r.follows && s.Valid && ahead > 1 && s.Sent < r.began:
		c.Late++
		return
	}
	next := r.numbers.next
	position, isNew := r.numbers.see(s.Seq)
	switch {
	case !isNew && position >= r.remembered:
		c.Duplicates++
		return
	case position < r.first:
		c.Late++
		return
	case position < r.lowest:
		c.Lost += uint64(r.lowest - position - 1)
		c.Reordered++
		r.lowest = position
	case position < next:
		c.Lost--
		c.Reordered++
	default:
		if c.Lost += uint64(position - next); s.Valid {
			r.newest = s
		}
	}
	c.Received++
	if c.Synchronized = c.Synchronized && s.Synchronized; s.Valid {
		m.delay.add(s.Delay)
		r.recent.add(position, s.Delay, func(a, b time.Duration) { m.variation.add((a - b).Abs()) })
	} else {
		c.InvalidTimestamps++
	}
}

// OneWay returns the open interval of a flow that asks for no reply, and the
// one before it. Either may be nil.
func OneWay(f *dataplane.Flow) (current, previous *OneWayStats) {
	m, ok := f.OneWay.(*oneWayMeter)
	if !ok {
		return nil, nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.advance()
	return m.snapshot(), m.previous
}
