package datastore

import (
	"cmp"
	"crypto/subtle"
	"errors"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

// ErrNothingPending is the error for confirming or cancelling in vain.
var ErrNothingPending = errors.New("no commit awaits confirmation")

// Confirm says how a commit relates to confirmation (RFC 6241, section 8.4).
type Confirm struct {
	// Timeout, unless 0, is when the commit is taken back if no other follows.
	Timeout time.Duration
	// Persist lets it outlive its session, for whoever has this ID.
	Persist string
	// ID is the Persist of the pending commit that this one follows up.
	ID string
}

// A pending commit is taken back unless it is confirmed.
type pending struct {
	before  *tree.Node
	by      state.Author
	persist string
	timer   *time.Timer
}

func (d *Datastore) checkNotPending(by state.Author) error {
	if p := d.pending; p != nil && (by.Session == 0 || by.Session != p.by.Session) {
		return tree.Errorf(tree.InUse, nil, "a commit by %s awaits confirmation; confirm or cancel it first", p.by.User)
	}
	return nil
}

// checkOwner checks that a request may follow up the pending commit.
func (d *Datastore) checkOwner(by state.Author, id string) error {
	switch p := d.pending; {
	case p == nil:
		return ErrNothingPending
	case id == "" && p.persist != "":
		return tree.Errorf(tree.InUse, nil, "a persistent commit awaits confirmation; give its persist-id")
	case id == "":
		return d.checkNotPending(by)
	case subtle.ConstantTimeCompare([]byte(id), []byte(p.persist)) != 1:
		return tree.Errorf(tree.InvalidValue, nil, "the ID is not that of the commit that awaits confirmation")
	}
	return d.checkLock(Running, by)
}

// EditProvisionally is Edit, for a commit that is to be confirmed.
func (d *Datastore) EditProvisionally(by state.Author, edit EditFunc, c Confirm) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	config, err := d.editedRunning(by, edit)
	if err != nil {
		return err
	}
	return d.commitConfirmed(by, config, c)
}

// Settle confirms the pending commit, or gives it a new timeout.
func (d *Datastore) Settle(by state.Author, c Confirm) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.checkOwner(by, c.ID); err != nil {
		return err
	}
	return d.commitConfirmed(by, d.running, c)
}

// Cancel takes back the pending commit.
func (d *Datastore) Cancel(by state.Author, id string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.checkOwner(by, id); err != nil {
		return err
	}
	return d.rollBack(by, "cancel")
}

func (d *Datastore) commitConfirmed(by state.Author, config *tree.Node, c Confirm) error {
	p, event := &pending{before: d.running, by: by, persist: cmp.Or(c.Persist, c.ID)}, "start"
	if err := d.commit(config, commit{by: by, strictness: agent.NeedEverything, undo: c.Timeout > 0}); err != nil {
		return err
	}
	if old := d.pending; old != nil {
		old.timer.Stop()
		if d.pending, p.before, event = nil, old.before, "extend"; c.Timeout == 0 {
			d.announce(by, "complete", 0)
		}
	}
	if c.Timeout > 0 {
		d.pending = p
		d.expireAfter(p, c.Timeout, "timeout")
		d.announce(by, event, c.Timeout)
	}
	return nil
}

func (d *Datastore) expireAfter(p *pending, wait time.Duration, event string) {
	p.timer = time.AfterFunc(wait, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.expire(p, event)
	})
}

// expire keeps trying, since nobody is there to be told that the disk is full.
// After a stop, the store rolls back by itself.
func (d *Datastore) expire(p *pending, event string) {
	if d.pending != p || d.closed {
		return
	}
	if err := d.rollBack(p.by, event); err != nil {
		d.log.Error("cannot take back an unconfirmed commit yet", "cause", err)
		p.timer.Stop()
		d.expireAfter(p, 5*time.Second, event)
	}
}

func (d *Datastore) rollBack(by state.Author, event string) error {
	if err := d.commit(d.pending.before, commit{by: state.Author{Protocol: "rollback"}, strictness: agent.Lenient}); err != nil {
		return err
	}
	d.pending.timer.Stop()
	d.pending = nil
	d.announce(by, event, 0)
	return nil
}

func (d *Datastore) announce(by state.Author, event string, timeout time.Duration) {
	d.log.Info("confirmed commit", "event", event, "user", by.User, "protocol", by.Protocol)
	d.hub.Announce("netconf-confirmed-commit", func(b *tree.Builder) {
		if b.Text("confirm-event", event); event != "timeout" {
			by.Describe(b)
		}
		if timeout > 0 {
			b.Uint("timeout", uint64(timeout/time.Second))
		}
	})
}
