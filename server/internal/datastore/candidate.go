package datastore

import (
	"cmp"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

// A candidate is a config, and the running one that it was made from.
type candidate struct{ base, config *tree.Node }

// currentCandidate takes in what has changed in running, so that a commit does
// not undo it. If the two conflict, it returns the candidate as it was.
func (d *Datastore) currentCandidate() (*tree.Node, error) {
	c := d.candidate
	if c == nil {
		return d.running, nil
	}
	merged, err := tree.Rebase(c.base, c.config, d.running)
	if err != nil {
		return c.config, err
	}
	if *c = (candidate{d.running, merged}); tree.Equal(merged, d.running) {
		d.candidate = nil
	}
	return merged, nil
}

// EditCandidate changes the candidate, which need not be valid until it is
// committed.
func (d *Datastore) EditCandidate(by state.Author, edit EditFunc) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.checkLock(Candidate, by); err != nil {
		return err
	}
	config, _ := d.currentCandidate() // the edit may be what ends a conflict
	config, err := edited(config, edit)
	if err == nil {
		_, err = d.size.changed(tree.Changed(d.running, config))
	}
	switch {
	case err != nil:
		return err
	case tree.Equal(config, d.running):
		d.candidate = nil
	case d.candidate == nil:
		d.candidate = &candidate{d.running, config}
	default:
		d.candidate.config = config
	}
	return nil
}

// Discard makes the candidate the same as running.
func (d *Datastore) Discard(by state.Author) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	err := d.checkLock(Candidate, by)
	if err == nil {
		d.candidate = nil
	}
	return err
}

// CopyToRunning is Commit as an ordinary edit: it confirms nothing, and only
// reads the candidate, whoever has locked that.
func (d *Datastore) CopyToRunning(by state.Author) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	config, conflict := d.currentCandidate()
	if err := cmp.Or(d.checkLock(Running, by), d.checkNotPending(by), conflict); err != nil {
		return err
	}
	err := d.commit(config, commit{by: by, strictness: agent.NeedEverything, undo: d.pending != nil})
	if err == nil {
		d.candidate = nil
	}
	return err
}

// Commit makes the candidate the running config.
func (d *Datastore) Commit(by state.Author, c Confirm) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	config, conflict := d.currentCandidate()
	err := cmp.Or(d.checkLock(Running, by), d.checkLock(Candidate, by), conflict)
	if err == nil && (d.pending != nil || c.ID != "") {
		err = d.checkOwner(by, c.ID)
	}
	if err == nil {
		err = d.commitConfirmed(by, config, c)
	}
	if err == nil {
		d.candidate = nil
	}
	return err
}
