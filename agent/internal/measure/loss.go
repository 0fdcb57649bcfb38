package measure

// A stateful reflector numbers the probes that reach it (RFC 8762, section 4).
// So of a gap of lost probes between two answered ones, as many were lost on the
// way back as there are numbers that no reply has brought, and the rest on the
// way there.
//
// That holds only while the reflector counts just these probes. If it counts
// for other senders too, numbers go missing where no probe is lost, and loss
// near such a place stays undetermined. So does loss around a restart.

// distrustProbes is for how many answered probes an irregularity is held
// against the reflector's numbers.
const distrustProbes = 16

// Numbering is what one run has learnt of the reflector's numbers, for the next
// run over the same flow. The zero value is that of a new flow.
type Numbering struct {
	nextSeq  uint32
	anchored bool
	distrust int
}

// UnknownNumbering is for a flow on which an earlier run still waits for
// replies: how far the reflector has counted is not known yet.
func UnknownNumbering() Numbering { return Numbering{distrust: 1} }

func (s FlowStart) splitter() lossSplitter {
	n := s.Numbering
	return lossSplitter{numbers: seqTracker{nextSeq: n.nextSeq}, anchored: n.anchored, distrust: n.distrust}
}

// A reflectorSeq is the reflector's number for an answered probe.
type reflectorSeq struct {
	position int64
	// restarted says that it does not continue the numbers before it.
	restarted bool
	// jumpedBack says that it went back to another number than 0, which a restart
	// of the reflector does not explain.
	jumpedBack bool
}

// A lossSplitter follows the settled probes of a flow, in order.
type lossSplitter struct {
	numbers  seqTracker
	anchored bool      // a probe has been answered
	distrust int       // the answered probes to go until the numbers are believed again
	gap      uint64    // probes lost since the last answered one
	parts    []gapPart // the share of the gap that each open interval has
}

type gapPart struct {
	interval *openInterval
	lost     uint64
}

func (s *lossSplitter) addLost(iv *openInterval) {
	if n := len(s.parts); n == 0 || s.parts[n-1].interval != iv {
		s.parts = append(s.parts, gapPart{interval: iv})
	}
	s.gap++
	s.parts[len(s.parts)-1].lost++
}

func (s *lossSplitter) dropClosed() {
	if len(s.parts) > 0 && s.parts[0].interval.closed {
		s.parts = s.parts[1:]
	}
}

func (s *lossSplitter) carry() Numbering {
	n := Numbering{nextSeq: s.numbers.nextSeq, anchored: s.anchored, distrust: s.distrust}
	if s.gap > 0 {
		n.distrust = max(n.distrust, 1) // the reflector may have counted the last probes
	}
	return n
}

// answered takes the number of a probe's first reply.
func (s *lossSplitter) answered(seq uint32) reflectorSeq {
	if position, isNew := s.numbers.see(seq); isNew {
		return reflectorSeq{position: position}
	}
	return reflectorSeq{position: s.numbers.restart(seq), restarted: true, jumpedBack: seq != 0}
}

// split returns how many probes of the gap before rest[0] were lost on the way
// back, if that can be told.
func (s *lossSplitter) split(rest []outcome) (backward uint64, known bool) {
	seq := rest[0].seq
	backward = s.numbers.takeMissing(seq.position)
	known = s.distrust == 0 && !seq.restarted && backward <= s.gap
	if known && s.gap > 0 {
		known = s.areRegular(rest[1:min(len(rest), distrustProbes)])
	}

	s.distrust = max(s.distrust-1, 0)
	irregularWithoutLoss := s.gap == 0 && (backward > 0 || seq.jumpedBack)
	if s.anchored && irregularWithoutLoss {
		s.distrust = distrustProbes
	}
	s.anchored = true
	return backward, known
}

// areRegular looks at the answers that follow the end of a gap. A number missing
// among them may be that of a probe of the gap, which they overtook.
func (s *lossSplitter) areRegular(next []outcome) bool {
	for i := range next {
		o := &next[i]
		if !o.answered {
			break
		}
		if o.seq.jumpedBack || s.numbers.missesBefore(o.seq.position) {
			return false
		}
	}
	return true
}

// awaitsGapEnd reports whether an interval ends in a gap whose direction will be
// known within the loss timeout, since a later probe has been answered.
func (f *flow) awaitsGapEnd(iv *openInterval) bool {
	parts := f.splitter.parts
	return f.meter.options.Setup.Stateful && f.expected > f.base && len(parts) > 0 && parts[0].interval == iv
}

// endGap is called for each answered probe, rest[0], as it is settled.
func (f *flow) endGap(rest []outcome) {
	s := &f.splitter
	options := &f.meter.options
	backward, known := s.split(rest)
	if options.Availability.isOn() && options.Setup.Stateful {
		f.meter.addOneWayPassages(s, rest[0].interval, backward, known)
	}
	if s.gap == 0 {
		return
	}
	for _, part := range s.parts {
		part.interval.endBurst()
	}
	if known && options.Setup.Stateful {
		f.addOneWayLoss(s.gap-backward, backward)
	}
	s.gap = 0
	s.parts = nil
}

// addOneWayLoss counts the gap by direction. If it has both kinds of loss and
// spans intervals, those cannot tell which kind was theirs.
func (f *flow) addOneWayLoss(forward, backward uint64) {
	totals := &f.meter.options.Totals.Counts
	totals.Lost[NearEnd] += forward
	totals.Lost[FarEnd] += backward
	for _, part := range f.splitter.parts {
		switch {
		case part.lost == f.splitter.gap:
			part.interval.addOneWayLoss(NearEnd, forward)
			part.interval.addOneWayLoss(FarEnd, backward)
		case backward == 0:
			part.interval.addOneWayLoss(NearEnd, part.lost)
		case forward == 0:
			part.interval.addOneWayLoss(FarEnd, part.lost)
		}
	}
}
