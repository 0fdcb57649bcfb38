package session

import (
	"fmt"
	"time"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/dataplane"
)

// keyPause is how often a session without a valid key looks for one.
const keyPause = 500 * time.Millisecond

// A session is one sender-test-session.
type session struct {
	table   *Table
	spec    *config.Session
	traits  measure.Traits // of spec.Test
	enabled bool

	phase  phase
	target target
	flows  []*flow // none while it is disabled, or if binding has failed
	// The last run may be sending. Any others only wait for their replies. The
	// first alone publishes, so that an old result never follows a newer one.
	runs []*run

	resumeAt time.Duration // when pausing or awaitingKey ends; otherwise never
	wakeAt   time.Duration // when there is next something to do without an event

	silence     silence
	scout       *scout // nil unless one is out, or has been answered
	awaitsRound bool   // it is in the table's queue for a Round, or in that Round

	totals     measure.Totals
	watchdog   measure.Watchdog
	lastClosed *measure.Stats // the newest interval that has been published
	// result is the newest interval that speaks for the test as it is. It outlasts a
	// test that completes, but not a stop, an edit that restarts it, or its key.
	result        *measure.Stats
	lastIndex     uint32
	lastTroubleAt time.Duration

	state     State
	published *State
	changed   bool // state differs from published
}

func (s *session) enter(p phase, resumeAt time.Duration) {
	s.phase = p
	s.resumeAt = resumeAt
}

// begin starts the test at the given time, with all its repeats ahead. A silence
// goes on, so that short tests that are started again and again get a scout too.
func (s *session) begin(at time.Duration) {
	s.stopRuns()
	s.forgetLiveness()
	s.state.RepeatsLeft = s.spec.Repeats
	s.startRun(at)
}

// repeat starts the next run of the test.
func (s *session) repeat(at time.Duration) {
	if s.state.RepeatsLeft > 0 {
		s.state.RepeatsLeft--
	}
	s.startRun(at)
}

// startRun starts a run, or else waits for what that lacks.
func (s *session) startRun(at time.Duration) {
	s.changed = true
	keys := s.spec.Test.Keys
	switch {
	case len(s.flows) == 0:
		s.enter(awaitingPort, never)
	case keys != nil && keys.SendKey(time.Now()) == nil:
		s.complain(fmt.Errorf("key-chain %q: %w", keys.Name, dataplane.ErrNoKey))
		s.result = nil
		s.enter(awaitingKey, s.table.now()+keyPause)
	default:
		s.runs = append(s.runs, s.newRun(at))
		s.enter(running, never)
	}
}

// stop ends the sending, and any repeats.
func (s *session) stop() {
	s.enter(stopped, never)
	s.result = nil
	s.changed = true
	if s.state.RepeatsLeft != config.Forever {
		s.state.RepeatsLeft = 0
	}
	s.stopRuns()
	s.endSilence()
}

func (s *session) stopRuns() {
	for _, r := range s.runs {
		if !r.stopped {
			r.stopped = true
			r.probes.Stop()
			r.meter.Stop(s.table.now() - r.start)
		}
	}
}

// finish starts what follows a run. That need not wait until the run is published.
func (s *session) finish(r *run, now time.Duration) {
	r.finished = true
	if r != s.newestRun() {
		return
	}
	if s.state.Report == dataplane.ReportPending {
		s.state.Report = dataplane.ReportAborted
		s.changed = true
	}
	if r.isMeteredOnItsFlow() {
		r.flow.numbering = r.meter.Numbering()
	}
	switch {
	case r.stopped:
	case r.lostItsKey:
		s.startRun(now)
	case s.state.RepeatsLeft == 0:
		s.enter(completed, never)
	case s.spec.RepeatPause > 0:
		s.enter(pausing, now+s.spec.RepeatPause)
	default:
		s.repeat(max(now, r.start+r.meter.NextSlot()))
	}
}

// wake does what is due without an event.
func (s *session) wake(now time.Duration) {
	for _, r := range s.runs {
		r.meter.Advance(now - r.start)
	}
	switch {
	case s.resumeAt > now:
	case s.phase == awaitingKey:
		s.startRun(now)
	case s.phase == pausing:
		s.repeat(now)
	}
	s.publishRuns()
}

// delete ends the session at once, and gives up its ports.
func (s *session) delete() {
	s.enter(deleted, never)
	s.abandonRuns()
	if s.scout != nil {
		s.scout.abort()
	}
	s.endSilence()
	s.setFlows(nil)
	s.table.options.OnChange(s.published, nil)
}

// newestRun returns the run that was started last, or nil if all are published.
func (s *session) newestRun() *run {
	if len(s.runs) == 0 {
		return nil
	}
	return s.runs[len(s.runs)-1]
}

// isIdle reports whether the newest run, if any, has finished.
func (s *session) isIdle() bool { return len(s.runs) == 0 || s.newestRun().finished }
