// Package session is the life of the sender's sessions: when each starts, repeats
// and stops a run, which ports it holds, and what it publishes.
//
// It has no goroutine, timer or lock of its own. Its caller feeds a Table with
// edits, events and the passing of time, one call at a time.
package session

import (
	"errors"
	"time"

	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/dataplane"
)

const (
	never = measure.Never
	// scanPause is the least time between two searches for sessions that have
	// something to do without an event.
	scanPause = 10 * time.Millisecond
)

// Sender is what sessions need of a dataplane.Sender.
type Sender interface {
	// Bind returns current, if that is not nil and suits the test.
	Bind(t *dataplane.Test, current Port) (Port, error)
	// BindFresh returns a new port for each one, or nil and why.
	BindFresh(current []Port) ([]Port, error)
	// Move has a run go on from another port.
	Move(run Probes, to Port)
	// Start begins a run, whose events have the given Owner.
	Start(p Port, t dataplane.Test, start time.Time, owner any) Probes
}

// Port is what sessions need of a dataplane.Port.
type Port interface {
	Number() uint16
	Release()
}

// Probes is what sessions need of a dataplane.Run.
type Probes interface {
	Stop()
	Abort()
	Adjust(*dataplane.KeyChain, dataplane.AccessReporting)
}

// Options connect a Table to the world. Only OnInterval and Indexes may be nil.
type Options struct {
	Sender Sender
	// OnChange is told each change of a session. Before is nil for a new session,
	// and after is nil for a deleted one.
	OnChange func(before, after *State)
	// OnInterval is given each finished interval, just before the change that adds it.
	OnInterval func(*measure.Interval)
	// Indexes numbers the intervals. Without it, those of a new session start at 1.
	Indexes Indexes
	// OnTrouble is told when a session has a new trouble.
	OnTrouble func(id uint16, cause string)
	// OnEarlierWake is told when Wake is due sooner than it last said.
	OnEarlierWake func()
	// KeepPorts says that no session tries another port, however long its silence.
	KeepPorts bool
}

// Table holds sessions by their IDs. Its times count from its creation, on the
// monotonic clock.
type Table struct {
	options   Options
	epoch     time.Time
	sessions  map[uint16]*session
	scanAt    time.Duration // no session needs waking before then
	scouting  scouting
	isClosing bool
}

// NewTable returns a Table with no sessions.
func NewTable(o Options) *Table {
	return &Table{options: o, epoch: time.Now(), sessions: map[uint16]*session{}, scanAt: never, scouting: newScouting()}
}

func (t *Table) now() time.Duration { return time.Since(t.epoch) }

// wallTime converts one of the table's times by today's wall clock.
func (t *Table) wallTime(at time.Duration) time.Time {
	now := time.Now()
	wall := now.Add(at - now.Sub(t.epoch))
	return wall.Round(time.Microsecond) // which also drops the monotonic reading
}

// Handle takes the next event of a run that one of the sessions has started. It
// reports whether that run is of a test, and not a scout.
func (t *Table) Handle(e *dataplane.Event) (isOfTest bool) {
	if sc, isScout := e.Run.Owner.(*scout); isScout {
		sc.handle(e)
		return false
	}
	r := e.Run.Owner.(*run)
	if r.session.phase != deleted {
		r.session.handle(r, e)
	}
	return true
}

// Wake does all that is due without an event, and returns the time until more
// will be. All events up to now must have been handled.
func (t *Table) Wake() time.Duration {
	now := t.now()
	if t.scanAt <= now {
		t.scanAt = never
		for _, s := range t.sessions {
			if s.wakeAt <= now {
				s.wake(now)
			}
			t.scanAt = min(t.scanAt, s.wakeAt)
		}
		t.scanAt = max(t.scanAt, now+scanPause)
	}
	return t.scanAt - now
}

// wakeBy makes sure that there is a scan by the given time.
func (t *Table) wakeBy(at time.Duration) {
	if at < t.scanAt {
		t.scanAt = at
		t.options.OnEarlierWake()
	}
}

// ErrNoSession is the error of Start and Stop for an ID that no session has.
var ErrNoSession = errors.New("there is no such sender-test-session")

var errDisabled = errors.New("the session is disabled; set sender-enable and test-session-enable to true")

// Start runs a session's test anew, with all its repeats, unless a run is
// sending or waits only for its port.
func (t *Table) Start(id uint16) error {
	s := t.sessions[id]
	switch {
	case s == nil:
		return ErrNoSession
	case !s.enabled:
		return errDisabled
	case s.phase != running && s.phase != awaitingPort:
		s.begin(t.now())
	}
	s.publish()
	return nil
}

// Stop ends a session's test and its repeats. The session stays active until
// the probes in flight are answered or lost.
func (t *Table) Stop(id uint16) error {
	s := t.sessions[id]
	if s == nil {
		return ErrNoSession
	}
	s.stop()
	s.publish()
	return nil
}
