package agent

import (
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/agent/internal/history"
	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/agent/internal/session"
	"github.com/stampd/stampd/dataplane"
)

// Options are the log and the hooks of an Agent. The hooks are called in order,
// with the agent's lock held: they must be quick, and must not call the Agent.
type Options struct {
	// Log gets warnings, from a goroutine that does nothing else. If it blocks,
	// warnings are dropped and counted, and the measurements go on.
	Log *slog.Logger
	// OnChange is told each change of a Session. Before is nil for a new
	// session, and after is nil for a deleted one.
	OnChange func(before, after *Session)
	// OnInterval is given each finished interval, just before the OnChange that adds it.
	OnInterval func(*Interval)
	// OnEvent is told what becomes of each probe, after it has been counted.
	OnEvent func(*dataplane.Event)
	// KeepSourcePorts says that a session sends nothing but its test, and from one
	// port. Otherwise one that has long been silent tries another port.
	KeepSourcePorts bool
	// StateDir, unless it is empty, is where the agent keeps its History. The indexes of
	// intervals then never start over, and Close finishes the open intervals.
	StateDir string
}

// Agent is a Session-Sender and a Session-Reflector. Its methods may be called
// from any goroutine.
type Agent struct {
	options  Options
	warnings *warningLog
	plane
	history *History // nil without a StateDir, and so is indexes
	indexes *history.Indexes

	// configMu is held from Prepare to Apply or Abort, and is taken before mu.
	configMu   sync.Mutex
	retry      *time.Timer
	retryIsSet bool
	isRefilled bool // the sessions have been given their stored intervals, or will be

	// Writing config or unbound takes both locks, so either is enough to read them.
	mu             sync.Mutex
	config         *config.Config
	sessions       *session.Table
	unbound        Trouble // why a reflector entry has no port
	missingAddress Trouble // why one has no address, when that was last asked

	progress    atomic.Uint64 // counts the work done under mu, as a sign of life
	earlierWake chan struct{} // has a value when the sessions need waking sooner
	closing     chan struct{}
	closeOnce   sync.Once
	goroutines  sync.WaitGroup
}

// New starts an agent with an empty configuration.
func New(o Options) (*Agent, error) {
	p, err := openPlane()
	if err != nil {
		return nil, err
	}
	return start(o, p), nil
}

func start(o Options, p plane) *Agent {
	if o.Log == nil {
		o.Log = slog.New(slog.DiscardHandler)
	}
	if o.OnChange == nil {
		o.OnChange = func(_, _ *Session) {}
	}
	a := &Agent{
		options:     o,
		warnings:    startWarningLog(o.Log),
		plane:       p,
		retry:       time.NewTimer(measure.Never),
		config:      config.Empty(),
		earlierWake: make(chan struct{}, 1),
		closing:     make(chan struct{}),
	}
	tableOptions := session.Options{
		Sender:        p.sender,
		OnChange:      a.sessionChanged,
		OnTrouble:     a.warnOfSession,
		OnEarlierWake: a.wakeEarlier,
		OnInterval:    o.OnInterval,
		KeepPorts:     o.KeepSourcePorts,
	}
	if o.StateDir != "" {
		a.openHistory(o.StateDir)
		tableOptions.Indexes = a.indexes
	}
	a.sessions = session.NewTable(tableOptions)
	a.goroutines.Go(a.followEvents)
	a.goroutines.Go(a.followHost)
	return a
}

func (a *Agent) sessionChanged(before, after *Session) {
	a.options.OnChange(before, after)
	a.progress.Add(1)
}

// Close ends all sessions, and frees all ports, goroutines and timers. It waits
// for a Plan that is neither applied nor aborted yet, up to a second for a Log that
// blocks, and up to three for a disk that stalls.
func (a *Agent) Close() {
	a.closeOnce.Do(func() {
		if a.history != nil {
			a.finishSessions()
		}
		close(a.closing)
		a.goroutines.Wait()
		a.configMu.Lock()
		defer a.configMu.Unlock()
		a.retry.Stop()
		a.sender.Close()
		a.reflector.Close()
		if len(a.config.HardwareTimestamps) > 0 {
			a.host.UseHardwareTimestamps(nil)
		}
		if a.history != nil {
			a.closeHistory()
		}
		a.warnings.close()
	})
}

func (a *Agent) isClosing() bool {
	select {
	case <-a.closing:
		return true
	default:
		return false
	}
}

// Start runs a session's test anew, with all its repeats, unless a run is
// sending or waits only for its port.
func (a *Agent) Start(id uint16) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.sessions.Start(id)
}

// Stop ends a session's test and its repeats. The session stays active until
// the probes in flight are answered or lost.
func (a *Agent) Stop(id uint16) error {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.sessions.Stop(id)
}
