package datastore

import (
	"time"

	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

// Name selects one of the two configs.
type Name uint8

// The configs.
const (
	Running Name = iota
	Candidate
)

func (n Name) String() string { return [...]string{Running: "running", Candidate: "candidate"}[n] }

// Lock says which NETCONF session has locked a config. Session is 0 if none has.
type Lock struct {
	Session uint32
	Since   time.Time
}

// Holder returns the lock on a config.
func (d *Datastore) Holder(name Name) Lock {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.locks[name]
}

// denied returns a refusal that names the session which is in the way.
func denied(tag tree.Tag, holder uint32, format string, args ...any) error {
	e := tree.Errorf(tag, nil, format, args...)
	e.Session = holder
	return e
}

func (d *Datastore) checkLock(name Name, by state.Author) error {
	if holder := d.locks[name].Session; holder != 0 && holder != by.Session {
		return denied(tree.InUse, holder, "%s is locked by NETCONF session %d", name, holder)
	}
	return nil
}

// Lock keeps all others from changing a config (RFC 6241, section 7.5).
func (d *Datastore) Lock(name Name, session uint32) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	_, _ = d.currentCandidate() // drops a candidate whose changes running has by now
	holder := d.locks[name].Session
	switch {
	case holder != 0:
		return denied(tree.LockDenied, holder, "%s is locked by NETCONF session %d", name, holder)
	case name == Candidate && d.candidate != nil:
		return denied(tree.LockDenied, 0, "the candidate has changes; commit them, or use discard-changes")
	case name == Running && d.pending != nil && d.pending.by.Session != session:
		return denied(tree.LockDenied, d.pending.by.Session, "a commit awaits confirmation")
	}
	d.locks[name] = Lock{Session: session, Since: time.Now()}
	return nil
}

// Unlock releases a lock. Releasing that of the candidate discards its changes
// (RFC 6241, section 8.3.5.2).
func (d *Datastore) Unlock(name Name, session uint32) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.release(name, session) {
		return tree.Errorf(tree.OperationFailed, nil, "this session has not locked %s", name)
	}
	return nil
}

// release releases a lock if the session holds it, and reports whether it did.
func (d *Datastore) release(name Name, session uint32) bool {
	if d.locks[name].Session != session {
		return false
	}
	d.locks[name] = Lock{}
	if name == Candidate {
		d.candidate = nil
	}
	return true
}

// EndSession releases a session's locks, and takes back its pending commit
// unless that is persistent (RFC 6241, section 8.4.1).
func (d *Datastore) EndSession(session uint32) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.release(Running, session)
	d.release(Candidate, session)
	if p := d.pending; p != nil && p.by.Session == session && p.persist == "" {
		d.expire(p, eventCancel)
	}
}
