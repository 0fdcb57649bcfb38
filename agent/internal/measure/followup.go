package measure

import (
	"time"

	"github.com/stampd/stampd/dataplane"
)

// A heldSample is a probe's delays, which wait for the better T3 that the next
// reply brings (RFC 8972, section 4.7).
type heldSample struct {
	interval *openInterval // nil if there is none
	probe    uint64
	delays   delays
	until    time.Duration
}

// holdSample releases the previous sample, and keeps this reply's in its place.
func (f *flow) holdSample(iv *openInterval, e *dataplane.Event) {
	reply := &e.Reply
	iv.findings() // so that a count of 0 shows that no follow-up comes
	if held := &f.held; held.interval != nil && reply.HasCorrection {
		held.delays = delaysOf(held.delays[NearEnd], held.delays[FarEnd]-reply.Correction)
		held.interval.findings().Corrected++
	}
	f.releaseSample()
	if reply.Validity == dataplane.Valid {
		f.held = heldSample{
			interval: iv,
			probe:    e.Probe,
			delays:   delaysOf(reply.Forward, reply.Backward),
			until:    e.Time + 2*f.meter.options.Setup.Interval,
		}
	}
}

// releaseSample counts the held sample, if there is one.
func (f *flow) releaseSample() {
	sample := f.held
	if sample.interval == nil {
		return
	}
	f.held = heldSample{}
	f.meter.addDelays(sample.interval, &sample.delays)
	if f.released == nil {
		f.released = new(recent[heldSample])
	}
	f.released.add(int64(sample.probe), sample, func(first, second heldSample) {
		f.meter.addVariation(second.interval, &first.delays, &second.delays)
	})
}
