// Package report draws a period's results as one HTML page, which needs no network
// and no script. Its input is plain values, and it knows nothing of the daemon.
package report

import "time"

// A Report is all that the page shows. Times appear in the zone of From.
type Report struct {
	From, To time.Time
	Made     time.Time
	Warnings []string // what is known to be missing
	Sessions []Session
}

// A Session is the results of one session for one target.
type Session struct {
	ID           uint16
	Name, Target string
	Remarks      []string

	Measured                    time.Duration
	Intervals, SuspectIntervals int
	Probes                      Probes
	HasDirections               bool   // the reflector was stateful, at least for a time
	Delay                       *Delay // nil without a sample
	Availability                Availability
	Outages                     Outages

	// What the chart shows, each in the order of time:
	Columns             []Column
	Gaps, Suspect, Down []Span
}

// A Span is a stretch of time.
type Span struct{ Start, End time.Time }

// Length returns how long the span is.
func (s Span) Length() time.Duration { return s.End.Sub(s.Start) }

// Probes say what became of the probes.
type Probes struct {
	Answered, Lost    uint64
	Forward, Backward uint64 // the part of Lost whose direction is known
}

// Delay describes the round trips of the period.
type Delay struct {
	Min, Mean, Max time.Duration
	Median, P99    time.Duration // for the summary, which compares sessions
	Percentiles    []Percentile  // the session's own
	Jitter         *time.Duration
}

// A Percentile is the delay at a rank, which is in percent.
type Percentile struct {
	Rank  float64
	Delay time.Duration
}

// A Column is the intervals that are drawn as one.
type Column struct {
	Span
	Probes Probes
	Smoke  *Smoke // nil without a sample
}

// Smoke is how the round trips of a column are spread.
type Smoke struct{ Min, P5, P25, Median, P75, P95, Max time.Duration }

// A Basis is the evidence for an availability or an outage.
type Basis int

// The bases, from the weakest.
const (
	NoBasis    Basis = iota
	ByReplies        // probes, or whole intervals, with and without a reply
	ByLiveness       // the time that liveness was up and down
	BySlots          // the availability slots
)

// Availability is Good out of Good and Bad, which count what its Basis says.
type Availability struct {
	Basis     Basis
	Good, Bad uint64
	IsPartial bool // it says nothing of a notable part of the measured time
}

// Outages are those of the period.
type Outages struct {
	Count   int
	Total   time.Duration
	AtLeast bool     // Total is a lower bound
	Longest []Outage // all, unless there are very many; in the order of time
	// What they were looked for in. Both are set if liveness was on for a time.
	ByLiveness, ByReplies bool
}

// An Outage is a time in which the target did not answer.
type Outage struct {
	Span
	Basis   Basis
	Unseen  time.Duration // the part of the span in which nothing was measured
	AtLeast bool          // its start, its end or a part of it was not seen
}

// Length returns how long the target was seen not to answer.
func (o Outage) Length() time.Duration { return o.Span.Length() - o.Unseen }
