package measure

import (
	"net/netip"
	"time"

	"github.com/stampd/stampd/dataplane"
)

// Options say how a Meter measures a run.
type Options struct {
	Setup        *Setup
	Period       time.Duration // of an interval; Never for a finite test
	Aligned      bool          // intervals end on multiples of Period, by the wall clock
	Probes       uint64        // of a finite test; 0 for an endless one
	LossTimeout  time.Duration
	Availability AvailabilityRule
	// DirectCountsProbes says that Direct Measurement counts the session's own
	// packets, and not those of an interface.
	DirectCountsProbes bool

	Flow   FlowStart
	Totals *Totals // of the session, which the Meter adds to
	// WallTime converts a time of the run by today's wall clock.
	WallTime func(time.Duration) time.Time
	// OnClose is given each finished interval, in order.
	OnClose func(Interval)
}

// Totals sum up all the runs of a session.
type Totals struct {
	Counts    Counts
	Delays    DelayTotals
	Intervals IntervalTotals // which a Meter leaves to AddInterval
}

// Meter turns the events of one run into intervals. All its times count from
// the start of the run. It belongs to one goroutine.
type Meter struct {
	options  Options
	open     []*openInterval // oldest first
	nextSlot time.Duration   // no earlier slot is still to be heard of
	// stoppedAt is when the run was told to send no more, or Never.
	stoppedAt time.Duration
	flow      flow

	availability [directions]availabilityTracker
	waiting      waitingPassages
	// slotWait is how long after its end an interval waits for later probes to
	// decide its availability slots.
	slotWait time.Duration
}

// NewMeter returns a Meter for a run that has had no event yet.
func NewMeter(o Options) *Meter {
	m := &Meter{options: o, stoppedAt: Never, slotWait: o.Availability.wait(o.Setup.Interval, o.LossTimeout)}
	m.flow = newFlow(m, o.Flow)
	return m
}

// Setup returns what the intervals from now on will have as theirs.
func (m *Meter) Setup() *Setup { return m.options.Setup }

// SetSource notes the address that probes now come from. Those that have been Sent
// stay with the old one.
func (m *Meter) SetSource(addr netip.Addr) {
	m.flow.setSource(addr)
	setup := m.Setup()
	if addr.Is6() && addr.IsLinkLocalUnicast() {
		addr = addr.WithZone(setup.Reflector.Addr().Zone())
	}
	m.setSender(netip.AddrPortFrom(addr, setup.Sender.Port()))
}

// setSender makes sender that of the newest interval and of those to come.
func (m *Meter) setSender(sender netip.AddrPort) {
	setup := *m.options.Setup // a copy, as closed intervals have the old one
	setup.Sender = sender
	m.options.Setup = &setup
	if iv := m.newest(); iv != nil {
		iv.Setup = &setup
	}
}

// NextSlot returns when the run's next probe is due, or would have been.
func (m *Meter) NextSlot() time.Duration { return m.nextSlot }

// Current returns the statistics so far of the newest open interval, or nil.
func (m *Meter) Current() *Stats {
	if iv := m.newest(); iv != nil {
		soFar := iv.soFar()
		return soFar.Stats()
	}
	return nil
}

// Numbering returns what the next run over the same flow is to start from.
func (m *Meter) Numbering() Numbering {
	s := &m.flow.splitter
	return Numbering{counts: m.flow.counts(), distrust: s.distrust, forgets: s.forgets}
}

// Handle takes the next event of the run.
func (m *Meter) Handle(e *dataplane.Event) {
	switch e.Kind {
	case dataplane.Sent:
		m.sent(e)
	case dataplane.SendFailed:
		m.count(m.intervalAt(e.Slot), func(c *Counts) { c.SendErrors++ })
		m.nextSlot = e.Next
	case dataplane.Missed:
		m.missed(e)
	case dataplane.Answered:
		m.flow.answered(e)
	case dataplane.Lost:
		m.flow.lost(e)
	case dataplane.Duplicate:
		m.flow.duplicate(e)
		m.count(m.intervalOf(e.Probe), func(c *Counts) { c.Duplicates++ })
	case dataplane.Late:
		m.flow.late(e)
		m.count(m.intervalOf(e.Probe), func(c *Counts) { c.Late++ })
	case dataplane.Rejected:
		m.count(m.newest(), func(c *Counts) { c.addRejection(e.Rejection) })
	case dataplane.Finished:
		m.finish(e.Time)
	case dataplane.Trouble, dataplane.Routed, dataplane.Reported:
		// These are about the session, and not about a probe.
	}
}

// count applies a change to the totals, and to an interval unless that is nil.
func (m *Meter) count(iv *openInterval, change func(*Counts)) {
	change(&m.options.Totals.Counts)
	if iv != nil {
		change(&iv.Counts)
	}
}

// addDelays adds the delays of one probe to an interval and to the totals.
func (m *Meter) addDelays(iv *openInterval, d *delays) {
	m.options.Totals.Delays.add(d)
	iv.addDelays(d)
}

// addVariation adds the variation between two consecutive probes to an interval
// and to the totals.
func (m *Meter) addVariation(iv *openInterval, first, second *delays) {
	var variation delays
	for d := range directions {
		variation[d] = (first[d] - second[d]).Abs()
	}
	m.options.Totals.Delays.addVariation(&variation)
	iv.addVariation(&variation)
}

func (m *Meter) sent(e *dataplane.Event) {
	iv := m.intervalAt(e.Slot)
	iv.addSent(e)
	m.count(iv, func(c *Counts) { c.Sent++ })
	if m.options.Availability.beginsSlot(e.Probe) {
		iv.slots.Slots++
	}
	m.nextSlot = e.Next
	if !m.options.Setup.NoReply {
		m.flow.sent(iv, e.Slot)
	}
}

// missed gives each interval its share of the slots that were skipped.
func (m *Meter) missed(e *dataplane.Event) {
	step := m.options.Setup.Interval
	slot := e.Slot
	for left := uint64(e.Count); left > 0; {
		iv := m.intervalAt(slot)
		slotsToItsEnd := uint64((iv.end-slot-1)/step + 1)
		n := min(left, slotsToItsEnd)
		m.count(iv, func(c *Counts) { c.MissedSlots += n })
		slot += time.Duration(n) * step
		left -= n
	}
	m.nextSlot = e.Next
}
