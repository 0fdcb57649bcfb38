// Package datastore is the one path by which config changes, whatever the
// protocol: validate, prepare, persist, apply, and only then acknowledge.
package datastore

import (
	"log/slog"
	"sync"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/store"
	"github.com/stampd/stampd/server/internal/tree"
)

// Datastore holds the running and the candidate config. Its methods may be
// called from any goroutine; edits take turns.
type Datastore struct {
	store configWriter
	agent preparer
	hub   *state.Hub
	log   *slog.Logger

	// mu is held for the whole of a commit, and so is taken before the locks of
	// the agent and the hub.
	mu        sync.Mutex
	running   *tree.Node
	size      size // of the list entries of running
	closed    bool
	locks     [2]Lock    // by Name
	candidate *candidate // nil while it has no changes
	pending   *pending   // the commit that awaits confirmation
}

// A configWriter is what a commit needs of the store.
type configWriter interface {
	Write(before, after *tree.Node, undo store.Undo) error
}

// EditFunc makes the changes of one transaction.
type EditFunc func(*tree.Editor) error

// New returns a datastore with an empty config.
func New(s *store.Store, a *agent.Agent, hub *state.Hub, log *slog.Logger) *Datastore {
	return newDatastore(s, agentPreparer{agent: a}, hub, log)
}

func newDatastore(s configWriter, a preparer, hub *state.Hub, log *slog.Logger) *Datastore {
	return &Datastore{store: s, agent: a, hub: hub, log: log, running: tree.Root()}
}

// Close waits for the edit in progress, and refuses any further one. A commit
// that awaits confirmation is left for the store to take back at the next start.
func (d *Datastore) Close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.closed = true
	if d.pending != nil {
		d.pending.timer.Stop()
	}
}

// Restore puts the stored config into effect. What the host lacks affects only
// the sessions that need it.
func (d *Datastore) Restore(config *tree.Node) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.commit(config, commitOptions{by: state.Author{Protocol: "store"}, strictness: agent.Lenient, stored: true})
}

// Seed commits the first config, from a file. An address or interface may come
// later, but a port that cannot be bound is an error.
func (d *Datastore) Seed(config *tree.Node) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.commit(config, commitOptions{by: state.Author{Protocol: "file"}, strictness: agent.NeedPorts})
}

// Config returns a config, with its secrets.
func (d *Datastore) Config(name Name) *tree.Node {
	d.mu.Lock()
	defer d.mu.Unlock()
	if name == Candidate {
		config, _ := d.currentCandidate() // one in conflict can still be read
		return config
	}
	return d.running
}

// Edit changes the running config. After an error nothing has changed.
func (d *Datastore) Edit(by state.Author, edit EditFunc) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	config, err := d.editedRunning(by, edit)
	if err != nil {
		return err
	}
	return d.commitEdit(by, config)
}

// Test returns the error that a commit of the edited config would have, and
// changes nothing. The edit may be nil.
func (d *Datastore) Test(name Name, edit EditFunc) (err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	config := d.running
	if name == Candidate {
		config, err = d.currentCandidate()
		if err != nil {
			return err
		}
	}
	if edit != nil {
		config, err = edited(config, edit)
		if err != nil {
			return err
		}
	}
	return d.commit(config, commitOptions{strictness: agent.NeedEverything, testOnly: true})
}

// checkMayEditRunning checks that neither the lock nor the pending commit of
// somebody else is in the way.
func (d *Datastore) checkMayEditRunning(by state.Author) error {
	if err := d.checkLock(Running, by); err != nil {
		return err
	}
	return d.checkNotPending(by)
}

func (d *Datastore) editedRunning(by state.Author, edit EditFunc) (*tree.Node, error) {
	if err := d.checkMayEditRunning(by); err != nil {
		return nil, err
	}
	return edited(d.running, edit)
}

// edited returns what an edit makes of a config, with the when statements applied.
func edited(config *tree.Node, edit EditFunc) (*tree.Node, error) {
	editor := tree.Edit(config)
	if err := edit(editor); err != nil {
		return nil, err
	}
	return tree.Prune(config, editor.Root())
}
