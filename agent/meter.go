package agent

import (
	"math"
	"time"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
)

const (
	never = time.Duration(math.MaxInt64)
	// closeGrace is how long an interval stays open after a reply, for its duplicates.
	closeGrace = 20 * time.Millisecond
)

// A meter turns the events of one run into the statistics of its intervals.
// It reads no clock: all its times count from the start of the run.
type meter struct {
	setup       *Setup
	period      time.Duration // of an interval; never for a finite test
	totals      *Counts       // of the session
	delayTotals *DelayTotals  // likewise
	probes      uint64        // of a finite test
	aligned     bool
	wallTime    func(time.Duration) time.Time
	onClose     func(*Stats)

	open     []*interval   // oldest first
	nextSlot time.Duration // no earlier slot is still to be reported

	// The window has the probes from index base on. It starts at the oldest
	// one in flight; those before it have been settled, in order.
	window   []outcome
	base     uint64
	previous outcome // of probe base-1
	expected uint64  // the NextExp of RFC 4737
	splitter lossSplitter

	rule     availabilityRule
	slotters [directions]slotter
	slotWait time.Duration // how long after its end an interval waits for its slots

	continues bool // an earlier run may have used the same flow
	location  stamp.Location
	direct    dataplane.DirectCounts
	hasDirect bool
	held      heldSample
	released  *recent[heldSample] // nil without follow-ups
}

// An outcome is what is known of one probe.
type outcome struct {
	interval *interval
	delays   delays
	seq      reflectorSeq // if answered
	answered bool
	timed    bool // delays are valid
	lost     bool
}

// count applies a change to an interval and to the totals.
func (m *meter) count(iv *interval, change func(*Counts)) {
	change(m.totals)
	if iv != nil {
		change(&iv.stats.Counts)
	}
}

func (m *meter) handle(e *dataplane.Event) {
	switch e.Kind {
	case dataplane.Sent:
		iv := m.intervalAt(e.Slot)
		iv.addSent(e)
		if iv.stats.Sent++; m.rule.slotProbes > 0 && e.Probe%uint64(m.rule.slotProbes) == 0 {
			iv.stats.Availability.Slots++
		}
		m.totals.Sent++
		if m.nextSlot = e.Next; !m.setup.NoReply {
			iv.stats.InFlight++
			m.window = append(m.window, outcome{interval: iv})
		}
	case dataplane.SendFailed:
		m.count(m.intervalAt(e.Slot), func(c *Counts) { c.SendErrors++ })
		m.nextSlot = e.Next
	case dataplane.Missed:
		m.missed(e)
	case dataplane.Answered:
		m.answered(e)
	case dataplane.Lost:
		m.lost(e)
	case dataplane.Duplicate:
		// A probe that was duplicated on its way there used up two numbers.
		m.splitter.numbers.see(e.Reply.Seq)
		m.count(m.intervalOf(e.Probe), func(c *Counts) { c.Duplicates++ })
	case dataplane.Late:
		if m.splitter.numbers.see(e.Reply.Seq); e.Probe+m.splitter.gap >= m.base {
			// It is of the open gap, and its number does not tell which way held it up.
			m.splitter.distrust = max(m.splitter.distrust, 1)
		}
		m.count(m.intervalOf(e.Probe), func(c *Counts) { c.Late++ })
	case dataplane.Rejected:
		m.count(m.newest(), func(c *Counts) {
			c.Rejected++
			c.NotAuthentic += one(e.Rejection == dataplane.NotAuthentic)
			c.WrongNode += one(e.Rejection == dataplane.WrongNode)
			c.WrongMember += one(e.Rejection == dataplane.WrongMember)
		})
	case dataplane.Finished:
		m.finish(e.Time)
	case dataplane.Trouble, dataplane.Routed, dataplane.Reported:
	}
}

func (m *meter) missed(e *dataplane.Event) {
	step := m.setup.Interval
	for slot, left := e.Slot, uint64(e.Count); left > 0; {
		iv := m.intervalAt(slot)
		n := min(left, uint64((iv.end-slot-1)/step+1))
		m.count(iv, func(c *Counts) { c.MissedSlots += n })
		slot, left = slot+time.Duration(n)*step, left-n
	}
	m.nextSlot = e.Next
}

func (m *meter) answered(e *dataplane.Event) {
	i, r := int(e.Probe-m.base), &e.Reply
	o := &m.window[i]
	iv := o.interval
	o.answered, o.seq = true, m.splitter.answered(r.Seq)
	iv.addReply(e.Probe, r)
	for _, c := range []*Counts{m.totals, &iv.stats.Counts} {
		c.Received++
		c.Reordered += one(e.Probe < m.expected)
		c.ZeroSSID += one(r.ZeroSSID)
		c.InvalidTimestamps += one(r.Validity == dataplane.BadTimestamp)
		c.ClockSteps += one(r.Validity == dataplane.ClockStepped)
		if f := r.Faults; f != 0 {
			c.UnrecognizedTLVs += one(f&dataplane.FaultUnrecognized != 0)
			c.MalformedTLVs += one(f&dataplane.FaultMalformed != 0)
			c.FailedTLVs += one(f&dataplane.FaultIntegrity != 0)
			c.MissingTLVs += one(f&dataplane.FaultMissing != 0)
			c.PathRefused += one(f&dataplane.FaultPathRefused != 0)
		}
	}
	if r.Findings != nil {
		m.addFindings(iv, r.Findings)
	}
	if r.HasDirect && e.Probe >= m.expected {
		m.addDirect(iv, r.Direct, o.seq.restarted)
	} else if r.HasDirect {
		m.addOvertaken(r.Direct)
	}
	m.expected, iv.quiet = max(m.expected, e.Probe+1), e.Time+closeGrace
	if m.setup.FollowUp {
		m.holdSample(iv, e)
	} else if r.Validity == dataplane.Valid {
		m.addDelays(i, delaysOf(r.Forward, r.Backward))
	}
	m.settle()
}

func one(condition bool) uint64 {
	if condition {
		return 1
	}
	return 0
}

// addDelays records the delays of window[i]. A variation belongs to the
// interval of the later of its two probes.
func (m *meter) addDelays(i int, d delays) {
	o, before := &m.window[i], &m.previous
	o.delays, o.timed = d, true
	o.interval.addDelays(&d)
	if i > 0 {
		before = &m.window[i-1]
	}
	if before.timed {
		o.interval.addVariation(&before.delays, &d)
	}
	if i+1 < len(m.window) && m.window[i+1].timed {
		m.window[i+1].interval.addVariation(&d, &m.window[i+1].delays)
	}
}

func (m *meter) lost(e *dataplane.Event) {
	o := &m.window[e.Probe-m.base]
	o.lost = true
	o.interval.stats.InFlight--
	m.count(o.interval, func(c *Counts) {
		c.Lost[TwoWay]++
		c.OverflowLost += one(e.Overflow)
	})
	m.settle()
}

// settle takes the probes that are no longer in flight off the window.
func (m *meter) settle() {
	n := 0
	for ; n < len(m.window) && (m.window[n].answered || m.window[n].lost); n++ {
		o := &m.window[n]
		if m.rule.slotProbes > 0 {
			m.addTwoWay(o)
		}
		if o.lost {
			o.interval.burst++
			m.splitter.addLost(o.interval)
			continue
		}
		o.interval.stats.unsettled--
		m.endGap(m.window[n:])
	}
	if n == 0 {
		return
	}
	m.previous, m.base = m.window[n-1], m.base+uint64(n)
	m.previous.interval = nil
	if rest := m.window[n:]; len(rest) <= n {
		m.window = m.window[:copy(m.window, rest)]
	} else {
		m.window = rest
	}
}
