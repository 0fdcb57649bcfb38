package session

import (
	"slices"
	"time"

	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/dataplane"
)

// State is the part of a session's state that changes by events. It is never
// modified: a change makes a new one, for Options.OnChange.
type State struct {
	ID     uint16
	Name   string
	Target string // the address and port of the reflector
	Active bool
	// As configured now. Older statistics may have been made with others.
	Stateful    bool
	Percentiles [3]float64
	HistorySize int
	// RepeatsLeft counts the runs that are still to start. It is negative if
	// the test is continuous or repeats forever.
	RepeatsLeft int64
	Finished    uint64 // counts the runs that have ended
	PortChanges uint64 // counts the moves to a new source port, after a long silence
	Liveness    measure.Liveness
	Alarms      []measure.Alarm
	Trouble     Trouble
	Report      dataplane.ReportState
	History     []*measure.Stats // oldest first
}

// Trouble is the latest thing that went wrong, if Text is not empty.
type Trouble struct {
	Text  string
	Since time.Time
}

// Live is the part of a session's state that changes with each packet.
type Live struct {
	Current   *measure.Stats // the newest interval, or nil before the first
	Totals    measure.Counts
	Delays    measure.DelayTotals
	Intervals measure.IntervalTotals

	// Result is the newest finished interval of a test that is under way or has
	// completed. Unlike State.History, it is nil from a stop, an edit that starts the
	// test anew or the lack of a key, until a later run has finished an interval.
	Result *measure.Stats
	// Setup has the addresses that the test uses, or that Result was measured with.
	// It is nil if there is neither.
	Setup *measure.Setup

	traits measure.Traits
}

// CanCount reports whether the session's config lets a counter rise. The name is
// one that Totals.Each gives.
func (l *Live) CanCount(name string) bool { return l.traits.CanCount(name) }

// Totals is Live without the work of summing up the current interval.
func (t *Table) Totals(id uint16) (Live, bool) {
	s := t.sessions[id]
	if s == nil {
		return Live{}, false
	}
	return Live{
		Totals:    s.totals.Counts,
		Delays:    s.totals.Delays,
		Intervals: s.totals.Intervals,
		Result:    s.result,
		Setup:     s.setupInUse(),
		traits:    s.traits,
	}, true
}

// setupInUse passes over a run whose source address the routes have yet to choose.
func (s *session) setupInUse() *measure.Setup {
	if r := s.newestRun(); r != nil && !r.stopped && hasSource(r.meter.Setup()) {
		return r.meter.Setup()
	}
	if s.result != nil && hasSource(s.result.Setup) {
		return s.result.Setup
	}
	return nil
}

func hasSource(setup *measure.Setup) bool { return !setup.Sender.Addr().IsUnspecified() }

// Live returns the running figures of a session, if it exists.
func (t *Table) Live(id uint16) (Live, bool) {
	live, exists := t.Totals(id)
	if exists {
		live.Current = t.sessions[id].newestInterval()
	}
	return live, exists
}

func (s *session) newestInterval() *measure.Stats {
	for _, r := range slices.Backward(s.runs) {
		if open := r.meter.Current(); open != nil {
			return open
		}
		if n := len(r.closed); n > 0 {
			return r.closed[n-1].Stats()
		}
	}
	return s.lastClosed
}
