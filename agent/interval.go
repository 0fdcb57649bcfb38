package agent

import (
	"slices"
	"time"

	"github.com/stampd/stampd/dataplane"
)

// An interval accumulates the statistics of the probes whose slots fall in it.
type interval struct {
	stats      Stats
	start, end time.Duration // from the start of the run
	quiet      time.Duration // when the last reply has had time for its duplicates
	firstProbe uint64
	closed     bool
	totals     *DelayTotals

	delay, variation [directions]series
	sendError        time.Duration // the sum
	burst            uint64        // the length of the run of losses that has not ended yet
}

func (iv *interval) addSent(e *dataplane.Event) {
	if iv.stats.Sent == 0 {
		iv.firstProbe = e.Probe
	}
	iv.stats.LastSent = uint32(e.Probe)
	iv.sendError += e.Time - e.Slot
	iv.stats.MaxSendError = max(iv.stats.MaxSendError, e.Time-e.Slot)
}

func (iv *interval) holds(probe uint64) bool { return probe-iv.firstProbe < iv.stats.Sent }

func (iv *interval) addReply(probe uint64, r *dataplane.Reply) {
	s := &iv.stats
	if s.Received == 0 {
		s.Timestamps, s.Synchronized = r.Timestamps, true
	}
	s.InFlight--
	s.unsettled++
	s.LastReceived, s.ReflectorFormat = uint32(probe), r.Format
	s.TTL[NearEnd], s.TTL[FarEnd] = r.ForwardTTL, r.TTL
	s.Timestamps, s.Synchronized = min(s.Timestamps, r.Timestamps), s.Synchronized && r.Synchronized
}

// delays are those of one probe, by Direction.
type delays [directions]time.Duration

func delaysOf(forward, backward time.Duration) delays {
	return delays{TwoWay: forward + backward, NearEnd: forward, FarEnd: backward}
}

func (iv *interval) addDelays(d *delays) {
	if iv.totals.add(d); iv.stats.Bins != nil {
		addToBins(iv.stats.Bins, iv.stats.Bounds, d)
	}
	for dir, v := range d {
		s := &iv.delay[dir]
		if s.n == 0 && Direction(dir) != TwoWay {
			s.sketch.FindBase()
		}
		s.add(v)
	}
}

func (iv *interval) addVariation(a, b *delays) {
	for dir := range a {
		iv.variation[dir].add((a[dir] - b[dir]).Abs())
	}
}

func (iv *interval) endBurst() {
	iv.stats.Bursts[TwoWay].add(iv.burst)
	iv.burst = 0
}

// snapshot returns the statistics so far.
func (iv *interval) snapshot() *Stats {
	s := iv.stats
	if s.Bins = slices.Clone(s.Bins); s.Availability != nil {
		s.Availability = new(*s.Availability)
	}
	if s.Findings != nil {
		s.Findings = new(*s.Findings)
	}
	for dir := range directions {
		s.Delay[dir] = iv.delay[dir].summary(s.Percentiles)
		s.Variation[dir] = iv.variation[dir].summary(s.Percentiles)
	}
	s.Bursts[TwoWay].add(iv.burst)
	if s.Sent > 0 {
		s.MeanSendError = iv.sendError / time.Duration(s.Sent)
	}
	return &s
}
