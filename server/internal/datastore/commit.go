package datastore

import (
	"errors"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/statedir"
	"github.com/stampd/stampd/server/internal/store"
	"github.com/stampd/stampd/server/internal/tree"
)

// commitOptions say how a config is to become the running one.
type commitOptions struct {
	by         state.Author
	strictness agent.Strictness
	undo       store.Undo
	stored     bool // it is on disk already
	testOnly   bool // find any error, but change nothing
}

// commitEdit commits an ordinary edit. While a commit is pending, only its owner
// gets this far, and the edit is taken back with that commit.
func (d *Datastore) commitEdit(by state.Author, config *tree.Node) error {
	undo := store.Final
	if d.pending != nil {
		undo = store.Provisional
	}
	return d.commit(config, commitOptions{by: by, strictness: agent.NeedEverything, undo: undo})
}

// commit makes a config the running one: validate, prepare, persist, apply. After
// an error nothing has changed. The caller holds the lock.
func (d *Datastore) commit(config *tree.Node, o commitOptions) error {
	if d.closed {
		return errors.New("the daemon is stopping")
	}
	if err := tree.Validate(d.running, config); err != nil {
		return err
	}
	if err := checkKeyStrings(config); err != nil {
		return err
	}
	before, after := tree.Changed(d.running, config)
	size, err := d.size.afterEdit(before, after)
	if err != nil {
		return err
	}

	plan, err := d.agent.Prepare(agentChange(before, after), o.strictness)
	if err != nil {
		return locate(config, err)
	}
	if o.testOnly {
		plan.Abort()
		return nil
	}
	if !o.stored {
		if err := d.store.Write(before, after, o.undo); err != nil {
			plan.Abort()
			return storeError(err)
		}
	}

	// Nothing can fail from here on. Subscribers hear of the config before they
	// hear of what it does to the sessions.
	d.running = config
	d.size = size
	edits := d.hub.SetConfig(config, before, after, o.by)
	plan.Apply()
	if !o.stored {
		d.log.Info("commit", "user", o.by.User, "protocol", o.by.Protocol, "from", o.by.Address, "changes", edits)
	}
	return nil
}

// storeError gives a full disk the tag resource-denied.
func storeError(err error) error {
	if statedir.IsFull(err) {
		return tree.Errorf(tree.ResourceDenied, nil, "%v", err)
	}
	return err
}
