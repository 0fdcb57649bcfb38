package agent

import (
	"context"
	"path/filepath"
	"reflect"
	"time"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/agent/internal/history"
)

// What the agent keeps in Options.StateDir.
const (
	historyDir  = "history"
	indexesFile = "interval-indexes"
)

const (
	// lastRepliesWait is how long Close waits for the replies that are under way.
	lastRepliesWait = 200 * time.Millisecond
	lastRepliesPoll = 5 * time.Millisecond
)

func (a *Agent) openHistory(stateDir string) {
	warn := func(cause string) { a.warnings.add("history in trouble", "cause", cause) }
	a.indexes = history.OpenIndexes(filepath.Join(stateDir, indexesFile), warn)
	a.history = &History{store: history.Open(filepath.Join(stateDir, historyDir), warn, a.indexes.Pass)}
}

// configureHistory is called for each plan, before any event of its sessions. After the
// first, those get their stored intervals back.
func (a *Agent) configureHistory(c *config.Config) {
	a.history.store.Configure(c.History)
	if !a.isRefilled && c.History.Enabled {
		a.history.store.WhenLoaded(func(ctx context.Context) { a.refill(ctx, c.Sessions) })
	}
	a.isRefilled = true
}

// refill reads the newest intervals of sessions from the disk, while those run.
func (a *Agent) refill(ctx context.Context, sessions map[uint16]*config.Session) {
	var wanted []Status
	for id, spec := range sessions {
		wanted = append(wanted, Status{ID: id, Target: spec.Target.String(), HistorySize: spec.HistorySize})
	}
	found := map[uint16][]*Stats{} // newest first
	err := a.history.NewestIntervals(ctx, wanted, time.Time{}, func(r *Record) error {
		id := r.Session.ID
		stats := r.Interval.StatsFor(sessions[id].Percentiles)
		stats.Index = r.Index
		if n := len(found[id]); n > 0 && reflect.DeepEqual(found[id][n-1].Setup, stats.Setup) {
			stats.Setup = found[id][n-1].Setup // to save memory, as the intervals of a run do
		}
		found[id] = append(found[id], stats)
		return nil
	})
	if err != nil && ctx.Err() == nil {
		a.warnings.add("cannot fill history-stats from the disk", "cause", err)
	}
	for id, intervals := range found {
		a.mu.Lock()
		a.sessions.Refill(id, intervals)
		a.mu.Unlock()
	}
}

// finishSessions closes the open intervals, so that they are stored. The events are
// still followed meanwhile.
func (a *Agent) finishSessions() {
	a.configMu.Lock()
	defer a.configMu.Unlock()
	a.mu.Lock()
	defer a.mu.Unlock()
	a.sessions.BeginClose()
	deadline := time.Now().Add(lastRepliesWait)
	for a.sessions.HasRuns() && time.Now().Before(deadline) {
		a.mu.Unlock()
		time.Sleep(lastRepliesPoll)
		a.mu.Lock()
	}
	a.sessions.Close()
}

// closeHistory does the two side by side, as each may wait for a disk that stalls.
func (a *Agent) closeHistory() {
	a.goroutines.Go(a.indexes.Close)
	a.history.store.Close()
	a.goroutines.Wait()
}
