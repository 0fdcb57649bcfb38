package datastore

import (
	"cmp"
	"crypto/subtle"
	"errors"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/store"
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
	before  *tree.Node // the config to go back to
	by      state.Author
	persist string      // empty if the commit ends with its session
	timer   *time.Timer // takes it back; whoever ends the pending commit stops it
}

// A confirmEvent is a confirm-event of the netconf-confirmed-commit notification
// (RFC 6470).
type confirmEvent string

const (
	eventStart    confirmEvent = "start"
	eventExtend   confirmEvent = "extend"
	eventComplete confirmEvent = "complete"
	eventCancel   confirmEvent = "cancel"
	eventTimeout  confirmEvent = "timeout"
)

// rollBackRetry is the time between attempts to take back a commit.
const rollBackRetry = 5 * time.Second

// checkNotPending refuses all but the NETCONF session that made the pending
// commit, if there is one. Other protocols have no session to be known by.
func (d *Datastore) checkNotPending(by state.Author) error {
	p := d.pending
	if p == nil {
		return nil
	}
	if by.Session != 0 && by.Session == p.by.Session {
		return nil
	}
	return tree.Errorf(tree.InUse, nil, "a commit by %s awaits confirmation; confirm or cancel it first", p.by.User)
}

// checkOwner checks that a request may follow up the pending commit.
func (d *Datastore) checkOwner(by state.Author, id string) error {
	p := d.pending
	switch {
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

// Cancel takes back the pending commit (RFC 6241, section 8.4.4.1).
func (d *Datastore) Cancel(by state.Author, id string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if err := d.checkOwner(by, id); err != nil {
		return err
	}
	return d.rollBack(by, eventCancel)
}

// commitConfirmed commits a config. With a timeout that starts or extends a
// pending commit, and without one it confirms any that there is.
func (d *Datastore) commitConfirmed(by state.Author, config *tree.Node, c Confirm) error {
	before := d.running
	undo := store.Final
	if c.Timeout > 0 {
		undo = store.Provisional
	}
	by.ConfirmID = cmp.Or(c.Persist, c.ID)
	if err := d.commit(config, commitOptions{by: by, strictness: agent.NeedEverything, undo: undo}); err != nil {
		return err
	}
	event := eventStart
	if d.pending != nil {
		event = eventExtend
		before = d.pending.before // a rollback takes back the whole series
		d.endPending()
		if c.Timeout == 0 {
			d.announce(by, eventComplete, 0)
		}
	}
	if c.Timeout > 0 {
		d.pending = &pending{before: before, by: by, persist: by.ConfirmID}
		d.expireAfter(d.pending, c.Timeout, eventTimeout)
		d.announce(by, event, c.Timeout)
	}
	return nil
}

// endPending forgets the pending commit, and stops its timer.
func (d *Datastore) endPending() {
	d.pending.timer.Stop()
	d.pending = nil
}

func (d *Datastore) expireAfter(p *pending, wait time.Duration, event confirmEvent) {
	p.timer = time.AfterFunc(wait, func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		d.expire(p, event)
	})
}

// expire takes back a commit that was not confirmed. If that fails it tries again
// later, since there is no client to tell that the disk is full.
func (d *Datastore) expire(p *pending, event confirmEvent) {
	if d.pending != p {
		return // it was settled while its timer waited for the lock
	}
	if d.closed {
		return // the store takes it back when it is next opened
	}
	if err := d.rollBack(p.by, event); err != nil {
		d.log.Error("cannot take back an unconfirmed commit yet", "cause", err)
		p.timer.Stop()
		d.expireAfter(p, rollBackRetry, event)
	}
}

// rollBack restores the config from before the pending commit. It is lenient, so
// that an address which has left the host since then cannot prevent it.
func (d *Datastore) rollBack(by state.Author, event confirmEvent) error {
	daemon := state.Author{Protocol: "rollback", ConfirmID: d.pending.persist}
	options := commitOptions{by: daemon, strictness: agent.Lenient, undo: store.Final}
	if err := d.commit(d.pending.before, options); err != nil {
		return err
	}
	d.endPending()
	d.announce(by, event, 0)
	return nil
}

func (d *Datastore) announce(by state.Author, event confirmEvent, timeout time.Duration) {
	d.log.Info("confirmed commit", "event", string(event), "user", by.User, "protocol", by.Protocol)
	d.hub.Announce("netconf-confirmed-commit", func(b *tree.Builder) {
		b.Text("confirm-event", string(event))
		if event != eventTimeout { // the model names no session for a timeout
			by.Describe(b)
		}
		if timeout > 0 {
			b.Uint("timeout", uint64(timeout/time.Second))
		}
	})
}
