package datastore

import (
	"fmt"
	"testing"
	"time"

	"github.com/stampd/stampd/server/internal/tree"
)

func TestLockOnRunningHoldsOffOthers(t *testing.T) {
	inBubble(t, func(f *fixture) {
		const text = "running is locked by NETCONF session 1"
		f.ok(f.Lock(Running, alice.Session))
		if got, want := f.Holder(Running), (Lock{Session: alice.Session, Since: time.Now()}); got != want {
			t.Errorf("the lock is %v, want %v", got, want)
		}
		if holder := f.refused(f.Lock(Running, bob.Session), tree.LockDenied, text); holder != alice.Session {
			t.Errorf("the refusal names session %d", holder)
		}
		f.refused(f.Lock(Running, alice.Session), tree.LockDenied, text)
		f.refused(f.Edit(carol, setDSCP(1, 10)), tree.InUse, text)
		f.refused(f.Commit(bob, Confirm{}), tree.InUse, text)
		f.refused(f.CopyToRunning(bob), tree.InUse, text)
		f.refused(f.Unlock(Running, bob.Session), tree.OperationFailed, "this session has not locked running")
		f.expectCalls()

		f.ok(f.Edit(alice, setDSCP(1, 46)))
		f.ok(f.Unlock(Running, alice.Session))
		f.ok(f.Edit(carol, setDSCP(2, 10)))
		f.expectConfig(Running, "1=46 2=10")
	})
}

func TestLockOnCandidateHoldsOffOthers(t *testing.T) {
	inBubble(t, func(f *fixture) {
		const text = "candidate is locked by NETCONF session 1"
		f.ok(f.Lock(Candidate, alice.Session))
		f.ok(f.EditCandidate(alice, setDSCP(1, 46)))
		f.refused(f.EditCandidate(bob, setDSCP(1, 10)), tree.InUse, text)
		f.refused(f.Discard(bob), tree.InUse, text)
		f.refused(f.Commit(bob, Confirm{}), tree.InUse, text)
		f.ok(f.CopyToRunning(bob))
		f.expectConfig(Running, "1=46")

		f.ok(f.EditCandidate(alice, setDSCP(2, 0)))
		f.ok(f.Unlock(Candidate, alice.Session))
		f.expectConfig(Candidate, "1=46")
	})
}

func TestCandidateWithChangesCannotBeLocked(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.ok(f.EditCandidate(bob, setDSCP(1, 46)))
		const text = "the candidate has changes; commit them, or use discard-changes"
		f.refused(f.Lock(Candidate, alice.Session), tree.LockDenied, text)
		f.ok(f.Edit(carol, setDSCP(1, 46))) // after which it differs from running no more
		f.ok(f.Lock(Candidate, alice.Session))
	})
}

func TestEndOfSessionReleasesOnlyItsOwnLocks(t *testing.T) {
	inBubble(t, func(f *fixture) {
		holders := func() string { return fmt.Sprint(f.Holder(Running).Session, f.Holder(Candidate).Session) }
		f.ok(f.Lock(Running, alice.Session))
		f.ok(f.Lock(Candidate, alice.Session))
		f.ok(f.EditCandidate(alice, setDSCP(1, 46)))
		f.EndSession(bob.Session)
		f.expect("holders", holders(), "1 1")
		f.expectConfig(Candidate, "1=46")
		f.EndSession(alice.Session)
		f.expect("holders", holders(), "0 0")
		f.expectConfig(Candidate, "1=0")
	})
}
