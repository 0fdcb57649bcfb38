package agent

// A stateful reflector numbers the probes that reach it. So of a gap of lost
// probes between two answered ones, as many were lost on the way back as there
// are numbers that no reply has brought, and the rest on the way there.
//
// That holds only while the reflector counts just these probes. If it counts
// for other senders too, numbers go missing where no probe is lost, and loss
// near such a place stays undetermined. So does loss around a restart.

// distrustProbes is for how many answered probes an irregularity is held
// against the reflector's numbers.
const distrustProbes = 16

// A reflectorSeq is the reflector's number for an answered probe.
type reflectorSeq struct {
	position  int64
	restarted bool // it does not continue the numbers before it
	erratic   bool // nor is it 0
}

// A lossSplitter follows the settled probes of a run, in order.
type lossSplitter struct {
	numbers  numbering
	anchored bool // a probe has been answered
	distrust int
	gap      uint64    // probes lost since the last answered one
	parts    []gapPart // their share of each open interval
}

type gapPart struct {
	interval *interval
	lost     uint64
}

func (s *lossSplitter) addLost(iv *interval) {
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

// carry returns the splitter for the next run over the same flow, during which
// the reflector goes on counting.
func (s *lossSplitter) carry() lossSplitter {
	return lossSplitter{
		numbers:  numbering{nextSeq: s.numbers.nextSeq},
		anchored: s.anchored, distrust: max(s.distrust, int(one(s.gap > 0))),
	}
}

// answered takes the number of a probe's first reply.
func (s *lossSplitter) answered(seq uint32) reflectorSeq {
	if position, ok := s.numbers.see(seq); ok {
		return reflectorSeq{position: position}
	}
	return reflectorSeq{position: s.numbers.restart(seq), restarted: true, erratic: seq != 0}
}

// split returns how many probes of the gap before rest[0] were lost on the way
// back, if that can be told.
func (s *lossSplitter) split(rest []outcome) (backward uint64, ok bool) {
	seq := rest[0].seq
	backward = s.numbers.takeMissing(seq.position)
	ok = s.distrust == 0 && !seq.restarted && backward <= s.gap
	// A number missing among the next answers may be that of a probe which they overtook.
	for i := 1; ok && s.gap > 0 && i < min(len(rest), distrustProbes) && rest[i].answered; i++ {
		ok = !rest[i].seq.erratic && !s.numbers.missesBefore(rest[i].seq.position)
	}
	if s.distrust = max(s.distrust-1, 0); s.anchored && s.gap == 0 && (backward > 0 || seq.erratic) {
		s.distrust = distrustProbes
	}
	s.anchored = true
	return backward, ok
}

// awaitsGapEnd reports whether an interval ends in a gap whose direction will be
// known within the loss timeout, since a later probe has been answered.
func (m *meter) awaitsGapEnd(iv *interval) bool {
	parts := m.splitter.parts
	return m.setup.Stateful && m.expected > m.base && len(parts) > 0 && parts[0].interval == iv
}

// endGap is called for each answered probe, rest[0], as it is settled.
func (m *meter) endGap(rest []outcome) {
	s := &m.splitter
	backward, known := s.split(rest)
	if m.rule.slotProbes > 0 && m.setup.Stateful {
		m.addOneWay(rest[0].interval, backward, known)
	}
	if s.gap == 0 {
		return
	}
	forward := s.gap - backward
	known = known && m.setup.Stateful
	if known {
		m.totals.Lost[NearEnd] += forward
		m.totals.Lost[FarEnd] += backward
	}
	for _, part := range s.parts {
		part.interval.endBurst()
		switch {
		case !known:
		case part.lost == s.gap:
			part.interval.addLoss(NearEnd, forward)
			part.interval.addLoss(FarEnd, backward)
		case backward == 0:
			part.interval.addLoss(NearEnd, part.lost)
		case forward == 0:
			part.interval.addLoss(FarEnd, part.lost)
		}
	}
	s.gap, s.parts = 0, nil
}

func (iv *interval) addLoss(d Direction, burst uint64) {
	iv.stats.Lost[d] += burst
	iv.stats.Bursts[d].add(burst)
}
