// Package agent runs the STAMP sessions that a configuration asks for, and
// turns their packets into statistics.
package agent

import (
	"errors"
	"log/slog"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/stampd/stampd/dataplane"
)

const (
	// Events are taken in batches, so that the agent's wake-ups do not grow
	// with the packet rate.
	batchPause = 2 * time.Millisecond
	// scanPause is the least time between two searches for sessions that
	// have something to do without an event.
	scanPause = 10 * time.Millisecond
)

// Options are the log and the hooks of an Agent. The hooks are called in order,
// with the agent's lock held: they must be quick, and must not call the Agent.
type Options struct {
	Log *slog.Logger
	// OnChange is told each change of a Session. Before is nil for a new
	// session, and after is nil for a deleted one.
	OnChange func(before, after *Session)
	// OnEvent is told what becomes of each probe, after it has been counted.
	OnEvent func(*dataplane.Event)
}

// Agent is a Session-Sender and a Session-Reflector. Its methods may be called
// from any goroutine.
type Agent struct {
	options   Options
	logLimit  *rate.Limiter
	epoch     time.Time
	sender    *dataplane.Sender
	reflector *dataplane.Reflector

	// configMu is held from Prepare to Apply or Abort. Writing config takes
	// both locks, so either is enough to read it.
	configMu sync.Mutex
	retry    *time.Timer

	mu       sync.Mutex
	config   config
	sessions map[uint16]*session
	unbound  Trouble       // why a reflector entry has no port
	homeless Trouble       // why one has no address, when that was last asked
	scanAt   time.Duration // no session needs waking before then

	alarm           chan struct{} // has a value when scanAt has been moved from outside
	closing, closed chan struct{}
}

// New starts an agent with an empty configuration.
func New(o Options) (*Agent, error) {
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	a := &Agent{
		options: o, logLimit: rate.NewLimiter(1, 20), epoch: time.Now(),
		config: newConfig(), sessions: map[uint16]*session{}, scanAt: never,
		alarm: make(chan struct{}, 1), closing: make(chan struct{}), closed: make(chan struct{}),
	}
	var err error
	if a.sender, err = dataplane.NewSender(); err != nil {
		return nil, err
	}
	if a.reflector, err = dataplane.NewReflector(newOneWayMeter); err != nil {
		a.sender.Close()
		return nil, err
	}
	go a.run()
	return a, nil
}

// Close ends all sessions and closes all ports.
func (a *Agent) Close() {
	a.configMu.Lock()
	defer a.configMu.Unlock()
	close(a.closing)
	<-a.closed
	a.sender.Close()
	a.reflector.Close()
}

func (a *Agent) now() time.Duration { return time.Since(a.epoch) }

// wallTime converts one of the agent's monotonic times by today's wall clock.
func (a *Agent) wallTime(t time.Duration) time.Time {
	now := time.Now()
	return now.Add(t - now.Sub(a.epoch)).Round(time.Microsecond) // which drops the monotonic reading
}

func (a *Agent) run() {
	defer close(a.closed)
	var events []dataplane.Event
	timer := time.NewTimer(never)
	for {
		select {
		case <-a.closing:
			return
		case <-a.sender.Ready():
		case <-timer.C:
		case err := <-a.reflector.Troubles():
			a.warn("reflector in trouble", "cause", err)
		case <-a.alarm:
		}
		var more bool
		events, more = a.sender.Events(events)
		if a.handle(events); more {
			continue // time must not overtake the events that wait
		}
		timer.Reset(a.wakeSessions())
		if len(events) > 0 {
			time.Sleep(batchPause)
		}
	}
}

func (a *Agent) handle(events []dataplane.Event) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for i := range events {
		r := events[i].Run.Owner.(*run)
		if !r.session.deleted {
			r.session.handle(r, &events[i])
		}
		if a.options.OnEvent != nil {
			a.options.OnEvent(&events[i])
		}
	}
}

// wakeSessions does all that is due without an event, and returns the time until
// more will be.
func (a *Agent) wakeSessions() time.Duration {
	a.mu.Lock()
	defer a.mu.Unlock()
	now := a.now()
	if a.scanAt <= now {
		a.scanAt = never
		for _, s := range a.sessions {
			if s.wakeAt <= now {
				s.wake(now)
			}
			a.scanAt = min(a.scanAt, s.wakeAt)
		}
		a.scanAt = max(a.scanAt, now+scanPause)
	}
	return a.scanAt - now
}

// warn logs, at a rate that thousands of failing sessions cannot raise.
func (a *Agent) warn(message string, attrs ...any) {
	if a.logLimit.Allow() {
		a.options.Log.Warn(message, attrs...)
	}
}

// ErrNoSession is the error of Start and Stop for an ID that no session has.
var ErrNoSession = errors.New("there is no such sender-test-session")

var errDisabled = errors.New("the session is disabled; set sender-enable and test-session-enable to true")

// Start runs a session's test anew, with all its repeats, unless it is active.
func (a *Agent) Start(id uint16) error {
	return a.command(id, func(s *session) error {
		if !a.config.enables(s.spec) {
			return errDisabled
		}
		if !s.wanted || s.resumeAt != never {
			s.begin(a.now())
		}
		return nil
	})
}

// Stop ends a session's test and its repeats. The session stays active until
// the probes in flight are answered or lost.
func (a *Agent) Stop(id uint16) error {
	return a.command(id, func(s *session) error {
		s.halt()
		return nil
	})
}

func (a *Agent) command(id uint16, do func(*session) error) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	s := a.sessions[id]
	if s == nil {
		return ErrNoSession
	}
	defer s.publish()
	return do(s)
}
