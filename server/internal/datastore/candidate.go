package datastore

import (
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

// A candidate is the candidate config while it differs from running (RFC 6241,
// section 8.3).
type candidate struct {
	base   *tree.Node // the running config that it was made from
	config *tree.Node
}

// currentCandidate first brings the candidate up to date with what has changed in
// running, so that a commit does not undo that. If the two conflict, it returns
// the candidate as it was, with the error.
func (d *Datastore) currentCandidate() (*tree.Node, error) {
	c := d.candidate
	if c == nil {
		return d.running, nil
	}
	merged, err := tree.Rebase(c.base, c.config, d.running)
	if err != nil {
		return c.config, err
	}
	c.base = d.running
	c.config = merged
	if tree.Equal(merged, d.running) {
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
	if err != nil {
		return err
	}
	if _, err := d.size.afterEdit(tree.Changed(d.running, config)); err != nil {
		return err
	}
	switch {
	case tree.Equal(config, d.running):
		d.candidate = nil
	case d.candidate == nil:
		d.candidate = &candidate{base: d.running, config: config}
	default:
		d.candidate.config = config
	}
	return nil
}

// Discard makes the candidate the same as running.
func (d *Datastore) Discard(by state.Author) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.checkLock(Candidate, by); err != nil {
		return err
	}
	d.candidate = nil
	return nil
}

// CopyToRunning is Commit as an ordinary edit: it confirms nothing, and only
// reads the candidate, whoever has locked that.
func (d *Datastore) CopyToRunning(by state.Author) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	config, conflict := d.currentCandidate()
	if err := d.checkMayEditRunning(by); err != nil {
		return err
	}
	if conflict != nil {
		return conflict
	}
	if err := d.commitEdit(by, config); err != nil {
		return err
	}
	d.candidate = nil
	return nil
}

// Commit makes the candidate the running config (RFC 6241, section 8.3.4.1).
func (d *Datastore) Commit(by state.Author, c Confirm) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	config, conflict := d.currentCandidate()
	if err := d.checkLock(Running, by); err != nil {
		return err
	}
	if err := d.checkLock(Candidate, by); err != nil {
		return err
	}
	if conflict != nil {
		return conflict
	}
	if isFollowUp := d.pending != nil || c.ID != ""; isFollowUp {
		if err := d.checkOwner(by, c.ID); err != nil {
			return err
		}
	}
	if err := d.commitConfirmed(by, config, c); err != nil {
		return err
	}
	d.candidate = nil
	return nil
}
