package agent

import (
	"time"

	"github.com/stampd/stampd/dataplane"
)

// A heldSample is a probe's delays, which wait for the follow-up that the next
// reply brings.
type heldSample struct {
	interval *interval // nil if there is none
	probe    uint64
	delays   delays
	until    time.Duration
}

// holdSample releases the previous sample, and keeps this reply's in its place.
func (m *meter) holdSample(iv *interval, e *dataplane.Event) {
	r := &e.Reply
	iv.findings() // so that a count of 0 shows that no follow-up comes
	if h := &m.held; h.interval != nil && r.HasCorrection {
		h.delays = delaysOf(h.delays[NearEnd], h.delays[FarEnd]-r.Correction)
		h.interval.findings().Corrected++
	}
	if m.releaseSample(); r.Validity == dataplane.Valid {
		m.held = heldSample{iv, e.Probe, delaysOf(r.Forward, r.Backward), e.Time + 2*m.setup.Interval}
	}
}

func (m *meter) releaseSample() {
	h := m.held
	if h.interval == nil {
		return
	}
	if m.held = (heldSample{}); m.released == nil {
		m.released = new(recent[heldSample])
	}
	h.interval.addDelays(&h.delays)
	m.released.add(int64(h.probe), h, func(first, second heldSample) { second.interval.addVariation(&first.delays, &second.delays) })
}
