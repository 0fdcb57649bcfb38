package measure

import (
	"time"

	"github.com/stampd/stampd/dataplane"
)

// An openInterval accumulates the figures of the probes whose slots fall in it.
type openInterval struct {
	Figures
	delay, variation [directions]series
	slots            *slotCounts // nil if availability is off

	// These count from the start of the run.
	start, end time.Duration
	quietAt    time.Duration // when the last reply has had time for its duplicates

	firstProbe uint64
	bursts     [directions]uint64 // its share of the gap that has not ended yet
	closed     bool
}

func (iv *openInterval) holds(probe uint64) bool { return probe-iv.firstProbe < iv.Counts.Sent }

// addSent must be called before the probe is counted.
func (iv *openInterval) addSent(e *dataplane.Event) {
	if iv.Counts.Sent == 0 {
		iv.firstProbe = e.Probe
	}
	iv.LastSent = uint32(e.Probe)
	lateness := e.Time - e.Slot
	iv.LatenessSum += lateness
	iv.MaxLateness = max(iv.MaxLateness, lateness)
}

// addReply must be called before the reply is counted.
func (iv *openInterval) addReply(probe uint64, r *dataplane.Reply) {
	iv.InFlight--
	iv.Unsettled++
	iv.addReplies(ReplyFacts{
		Seq:          uint32(probe),
		Format:       r.Format,
		TTL:          [directions]uint8{NearEnd: r.ForwardTTL, FarEnd: r.TTL},
		Timestamps:   r.Timestamps,
		Synchronized: r.Synchronized,
	})
}

// delays are those of one probe, by Direction.
type delays [directions]time.Duration

func delaysOf(forward, backward time.Duration) delays {
	return delays{TwoWay: forward + backward, NearEnd: forward, FarEnd: backward}
}

func (iv *openInterval) addDelays(d *delays) {
	if iv.Bins != nil {
		addToBins(iv.Bins, iv.Setup.Bounds, d)
	}
	for direction, v := range d {
		s := &iv.delay[direction]
		if s.tally.Samples == 0 && Direction(direction) != TwoWay {
			s.sketch.FindBase() // a one-way delay includes the offset of the clocks
		}
		s.add(v)
	}
}

func (iv *openInterval) addVariation(variation *delays) {
	for d, v := range variation {
		iv.variation[d].add(v)
	}
}

// addOneWayLoss counts probes of the open gap whose direction is known.
func (iv *openInterval) addOneWayLoss(d Direction, lost uint64) {
	iv.Counts.Lost[d] += lost
	iv.bursts[d] += lost
}

func (iv *openInterval) endBursts() {
	for d, length := range iv.bursts {
		iv.Bursts[d].add(length)
	}
	iv.bursts = [directions]uint64{}
}

// soFar returns the interval as if it ended now. Its distributions are valid
// only until the next delay is added.
func (iv *openInterval) soFar() Interval {
	result := Interval{Figures: iv.clone()}
	if iv.slots != nil {
		result.Availability = new(iv.slots.Availability)
	}
	for d := range directions {
		result.Bursts[d].add(iv.bursts[d])
		result.Delay[d] = iv.delay[d].distribution()
		result.Variation[d] = iv.variation[d].distribution()
	}
	return result
}
