package measure

import (
	"time"

	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
)

// duplicateWait is how long an interval stays open after a reply, for its duplicates.
const duplicateWait = 20 * time.Millisecond

// FlowStart is what is known of a flow from the runs before.
type FlowStart struct {
	// Used says that an earlier run may have used it, so that the reflector's
	// counts need not start from 0.
	Used      bool
	Numbering Numbering
}

// A flow judges what makes sense only among probes that share their ports and
// Sequence Numbers: variation, reordering and the direction of loss. Its results
// go into the intervals of its Meter.
type flow struct {
	meter *Meter
	used  bool // see FlowStart

	// The window has the probes from index base on, and starts at the oldest one
	// in flight. A probe is settled when it leaves the window, which is in order.
	window   []outcome
	base     uint64
	previous outcome // of probe base-1
	expected uint64  // the NextExp of RFC 4737, section 3

	legs     []*leg // from that of the last settled probe on
	gap      gap
	splitter lossSplitter

	// What TLVs have told so far:
	location   stamp.Location
	direct     dataplane.DirectCounts
	directSlot time.Duration // of the probe that brought direct
	hasDirect  bool
	held       heldSample
	released   *recent[heldSample] // nil without follow-ups
}

// An outcome is what is known of one probe.
type outcome struct {
	interval  *openInterval
	leg       *leg
	slot      time.Duration
	floor     int64 // see leg.answered
	delays    delays
	seq       reflectorSeq // if answered
	answered  bool
	hasDelays bool
	lost      bool
	localDrop bool
	overtaken bool // by an answered probe, as it was lost
}

func newFlow(m *Meter, start FlowStart) flow {
	n := start.Numbering
	return flow{
		meter:    m,
		used:     start.Used,
		legs:     []*leg{{source: m.options.Setup.Sender.Addr(), before: n.counts}},
		splitter: lossSplitter{distrust: n.distrust, forgets: n.forgets},
	}
}

func (o *outcome) inFlight() bool { return !o.answered && !o.lost }

func (f *flow) sent(iv *openInterval, slot time.Duration) {
	iv.InFlight++
	l := f.newestLeg()
	if l.sent == 0 {
		l.start = slot
	}
	l.sent++
	f.window = append(f.window, outcome{interval: iv, leg: l, slot: slot, floor: l.numbers.next})
}

func (f *flow) answered(e *dataplane.Event) {
	reply := &e.Reply
	i := int(e.Probe - f.base)
	o := &f.window[i]
	o.answered = true
	reordered := e.Probe < f.expected
	o.seq = o.leg.answered(reply.Seq, o.floor, reordered)
	o.leg.lastAnswer = max(o.leg.lastAnswer, o.slot)

	iv := o.interval
	iv.addReply(e.Probe, reply)
	iv.quietAt = e.Time + duplicateWait
	f.meter.count(iv, func(c *Counts) { c.addReply(reply, reordered) })

	if reply.Findings != nil {
		f.addFindings(iv, reply.Findings)
	}
	f.takeDirect(o, reply, reordered)
	f.expected = max(f.expected, e.Probe+1)

	switch {
	case f.meter.options.Setup.FollowUp:
		f.holdSample(iv, e)
	case reply.Validity == dataplane.Valid:
		f.addDelays(i, delaysOf(reply.Forward, reply.Backward))
	}
	f.settle()
}

// addDelays records the delays of window[i], and their variation from those of
// its neighbours. A variation belongs to the interval of the later probe.
func (f *flow) addDelays(i int, d delays) {
	o := &f.window[i]
	o.delays = d
	o.hasDelays = true
	f.meter.addDelays(o.interval, &d)

	before := &f.previous
	if i > 0 {
		before = &f.window[i-1]
	}
	if before.hasDelays {
		f.meter.addVariation(o.interval, &before.delays, &d)
	}
	if i+1 < len(f.window) && f.window[i+1].hasDelays {
		after := &f.window[i+1]
		f.meter.addVariation(after.interval, &d, &after.delays)
	}
}

func (f *flow) lost(e *dataplane.Event) {
	o := &f.window[e.Probe-f.base]
	o.lost = true
	o.localDrop = e.LocalDrop
	o.overtaken = e.Probe < f.expected
	o.interval.InFlight--
	f.meter.count(o.interval, func(c *Counts) {
		c.Lost[TwoWay]++
		c.OverflowLost += oneIf(e.Overflow)
		c.LocalDrops += oneIf(e.LocalDrop)
	})
	f.settle()
}

// duplicate notes the reflector's number, since a probe that was duplicated on
// its way there has used up two.
func (f *flow) duplicate(e *dataplane.Event) { f.seeFurtherReply(e) }

func (f *flow) late(e *dataplane.Event) {
	f.seeFurtherReply(e)
	isOfOpenGap := e.Probe+f.gap.probes >= f.base
	if isOfOpenGap {
		s := &f.splitter
		s.distrust = max(s.distrust, 1) // its number does not tell which way held it up
	}
	// Other lost probes may be held up like this one, and their replies never come.
	if e.Probe < f.expected {
		f.expectStrays(e.Time)
	}
}

func (f *flow) seeFurtherReply(e *dataplane.Event) {
	l := f.legOf(e.Probe)
	if l != nil {
		l.see(e.Reply.Seq)
	}
	if l == nil || l.superseded {
		f.forgetDirect()
		f.expectStrays(e.Time)
	}
}

// settle takes the probes that are no longer in flight off the window.
func (f *flow) settle() {
	n := 0
	for ; n < len(f.window) && !f.window[n].inFlight(); n++ {
		o := &f.window[n]
		if o.leg != f.legs[0] {
			f.endLeg()
		}
		if f.meter.options.Availability.isOn() {
			f.meter.addTwoWayPassage(o)
		}
		if o.lost {
			f.addLost(o)
		} else {
			o.interval.Unsettled--
			f.endGap(f.window[n:])
		}
	}
	if n == 0 {
		return
	}
	f.previous = f.window[n-1]
	f.previous.interval = nil // so that these can be freed
	f.previous.leg = nil
	f.base += uint64(n)
	f.window = dropFirst(f.window, n)
}

// dropFirst removes n elements from a queue. Where that is cheap it moves the
// rest to the front, so that a steady queue needs no new memory.
func dropFirst[T any](queue []T, n int) []T {
	rest := queue[n:]
	if len(rest) > n {
		return rest
	}
	copy(queue, rest)
	return queue[:len(rest)]
}
