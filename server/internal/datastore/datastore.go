// Package datastore is the one path by which config changes, whatever the
// protocol: validate, prepare, persist, apply, and only then acknowledge.
package datastore

import (
	"cmp"
	"errors"
	"log/slog"
	"sync"
	"syscall"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/store"
	"github.com/stampd/stampd/server/internal/tree"
)

// Datastore holds the running and the candidate config. Its methods may be
// called from any goroutine; edits take turns.
type Datastore struct {
	store *store.Store
	agent *agent.Agent
	hub   *state.Hub
	log   *slog.Logger

	mu        sync.Mutex
	running   *tree.Node
	size      size // of its list entries
	closed    bool
	locks     [2]Lock    // by Name
	candidate *candidate // nil while it has no changes
	pending   *pending   // the commit that awaits confirmation
}

// EditFunc makes the changes of one transaction.
type EditFunc func(*tree.Editor) error

// New returns a datastore with an empty config.
func New(s *store.Store, a *agent.Agent, hub *state.Hub, log *slog.Logger) *Datastore {
	return &Datastore{store: s, agent: a, hub: hub, log: log, running: tree.Root()}
}

// Close waits for the edit in progress, and refuses any further one.
func (d *Datastore) Close() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.closed = true
}

// Restore puts the stored config into effect. What the host lacks affects only
// the sessions that need it.
func (d *Datastore) Restore(config *tree.Node) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.commit(config, commit{by: state.Author{Protocol: "store"}, strictness: agent.Lenient, stored: true})
}

// Seed commits the first config, from a file. An address or interface may come
// later, but a port that cannot be bound is an error.
func (d *Datastore) Seed(config *tree.Node) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.commit(config, commit{by: state.Author{Protocol: "file"}, strictness: agent.NeedPorts})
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
	// An edit by the owner of a pending commit is taken back with it.
	return d.commit(config, commit{by: by, strictness: agent.NeedEverything, undo: d.pending != nil})
}

// Test returns the error that a commit of the edited config would have, and
// changes nothing. The edit may be nil.
func (d *Datastore) Test(name Name, edit EditFunc) (err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	config := d.running
	if name == Candidate {
		config, err = d.currentCandidate()
	}
	if err == nil && edit != nil {
		config, err = edited(config, edit)
	}
	if err != nil {
		return err
	}
	return d.commit(config, commit{strictness: agent.NeedEverything, testOnly: true})
}

func (d *Datastore) editedRunning(by state.Author, edit EditFunc) (*tree.Node, error) {
	if err := cmp.Or(d.checkLock(Running, by), d.checkNotPending(by)); err != nil {
		return nil, err
	}
	return edited(d.running, edit)
}

func edited(config *tree.Node, edit EditFunc) (*tree.Node, error) {
	editor := tree.Edit(config)
	if err := edit(editor); err != nil {
		return nil, err
	}
	return tree.Prune(config, editor.Root())
}

// A commit says how a config is to become the running one.
type commit struct {
	by         state.Author
	strictness agent.Strictness
	undo       store.Undo
	stored     bool // it is on disk already
	testOnly   bool
}

func (d *Datastore) commit(config *tree.Node, c commit) error {
	if d.closed {
		return errors.New("the daemon is stopping")
	}
	if err := cmp.Or(tree.Validate(d.running, config), checkKeyStrings(config)); err != nil {
		return err
	}
	before, after := tree.Changed(d.running, config)
	size, err := d.size.changed(before, after)
	if err != nil {
		return err
	}
	plan, err := d.agent.Prepare(agentChange(before, after), c.strictness)
	if err != nil {
		return locate(config, err)
	}
	if !c.stored && !c.testOnly {
		err = d.store.Write(before, after, c.undo)
	}
	if err != nil || c.testOnly {
		plan.Abort()
		return storeError(err)
	}
	d.running, d.size = config, size
	edits := d.hub.SetConfig(config, before, after, c.by)
	plan.Apply()
	if !c.stored {
		d.log.Info("commit", "user", c.by.User, "protocol", c.by.Protocol, "from", c.by.Address, "changes", edits)
	}
	return nil
}

func storeError(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT):
		return tree.Errorf(tree.ResourceDenied, nil, "%v", err)
	}
	return err
}
