package datastore

import (
	"errors"
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/stampd/stampd/server/internal/tree"
)

// startPending has alice commit DSCP 46 for session 1, with a minute to confirm it.
func (f *fixture) startPending(persist string) {
	f.t.Helper()
	f.ok(f.EditCandidate(alice, setDSCP(1, 46)))
	f.ok(f.Commit(alice, Confirm{Timeout: time.Minute, Persist: persist}))
	f.expectCalls(provisionalCommit)
	f.expectEvents("change by netconf", "alice 1 start 60")
}

// expectSettled checks that nothing is pending, and that the config stays as it is.
func (f *fixture) expectSettled(running string) {
	f.t.Helper()
	if err := f.Cancel(alice, ""); !errors.Is(err, ErrNothingPending) {
		f.t.Errorf("cancel: got %v, want %v", err, ErrNothingPending)
	}
	advance(time.Hour)
	f.expectCalls()
	f.expectEvents()
	f.expectConfig(Running, running)
}

// expectRollbackAfter checks that alice's commit is taken back at just that time.
func (f *fixture) expectRollbackAfter(d time.Duration, event string) {
	f.t.Helper()
	advance(d - 1)
	f.expectCalls()
	advance(1)
	f.expectCalls(rollback)
	f.expectEvents("change by rollback", event)
	f.expectSettled("1=0")
}

func TestUnconfirmedCommitIsTakenBack(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.startPending("")
		f.expectConfig(Running, "1=46")
		f.expectRollbackAfter(time.Minute, "timeout")
	})
}

func TestConfirmedCommitStays(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.startPending("")
		f.ok(f.Commit(alice, Confirm{}))
		f.expectCalls(finalCommit)
		f.expectEvents("alice 1 complete")
		f.expectSettled("1=46")
	})
}

func TestExtendedCommitIsTakenBackAsAWhole(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.startPending("")
		advance(50 * time.Second)
		f.ok(f.EditCandidate(alice, setDSCP(2, 10)))
		f.ok(f.Commit(alice, Confirm{Timeout: 2 * time.Minute}))
		f.ok(f.Edit(alice, setDSCP(3, 12)))
		f.expectCalls(provisionalCommit, provisionalCommit)
		f.expectEvents("change by netconf", "alice 1 extend 120", "change by netconf")
		f.expectRollbackAfter(2*time.Minute, "timeout")
	})
}

func TestCancelledCommitIsTakenBack(t *testing.T) {
	for name, cancel := range map[string]func(*fixture){
		"by request":            func(f *fixture) { f.ok(f.Cancel(alice, "")) },
		"by ending the session": func(f *fixture) { f.EndSession(alice.Session) },
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(f *fixture) {
				f.startPending("")
				cancel(f)
				f.expectCalls(rollback)
				f.expectEvents("change by rollback", "alice 1 cancel")
				f.expectSettled("1=0")
			})
		})
	}
}

func TestPendingCommitHoldsOffOthers(t *testing.T) {
	inBubble(t, func(f *fixture) {
		const text = "a commit by alice awaits confirmation; confirm or cancel it first"
		f.startPending("")
		f.refused(f.Edit(carol, setDSCP(2, 0)), tree.InUse, text)
		f.refused(f.Commit(bob, Confirm{}), tree.InUse, text)
		f.refused(f.CopyToRunning(bob), tree.InUse, text)
		f.refused(f.Cancel(bob, ""), tree.InUse, text)
		f.refused(f.Lock(Running, bob.Session), tree.LockDenied, "a commit awaits confirmation")
		f.EndSession(bob.Session)
		f.expectRollbackAfter(time.Minute, "timeout")
	})
}

func TestPersistentCommitBelongsToWhoeverHasItsID(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.startPending("x")
		const needsID = "a persistent commit awaits confirmation; give its persist-id"
		const wrongID = "the ID is not that of the commit that awaits confirmation"
		f.refused(f.Commit(alice, Confirm{}), tree.InUse, needsID)
		f.EndSession(alice.Session)
		f.refused(f.Commit(bob, Confirm{ID: "y"}), tree.InvalidValue, wrongID)
		f.refused(f.Cancel(bob, "y"), tree.InvalidValue, wrongID)
		f.expectCalls()

		f.ok(f.Settle(carol, Confirm{ID: "x", Timeout: time.Hour})) // which keeps the ID
		advance(time.Minute)
		f.ok(f.Commit(bob, Confirm{ID: "x"}))
		f.expectCalls(provisionalCommit, finalCommit)
		f.expectEvents("carol 0 extend 3600", "bob 2 complete")
		f.expectSettled("1=46")
		if err := f.Commit(bob, Confirm{ID: "x"}); !errors.Is(err, ErrNothingPending) {
			t.Errorf("got %v, want %v", err, ErrNothingPending)
		}
	})
}

func TestAuthorWithoutASessionCannotAddToItsPendingCommit(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.ok(f.EditProvisionally(carol, setDSCP(1, 46), Confirm{Timeout: time.Minute, Persist: "x"}))
		const text = "a commit by carol awaits confirmation; confirm or cancel it first"
		f.refused(f.Edit(carol, setDSCP(2, 0)), tree.InUse, text)
		f.ok(f.Cancel(carol, "x"))
		f.expectCalls(provisionalCommit, rollback)
		f.expectEvents("change by gnmi", "carol 0 start 60", "change by rollback", "carol 0 cancel")
		f.expectSettled("1=0")
	})
}

func TestRollbackIsRetriedUntilTheStoreWorks(t *testing.T) {
	for event, expire := range map[string]func(*fixture){
		"timeout":        func(*fixture) { advance(time.Minute) },
		"alice 1 cancel": func(f *fixture) { f.EndSession(alice.Session) },
	} {
		t.Run(event, func(t *testing.T) {
			inBubble(t, func(f *fixture) {
				f.startPending("")
				f.failWrites(syscall.ENOSPC)
				expire(f)
				advance(10 * time.Second)
				f.expectCalls(failedRollback, failedRollback, failedRollback)
				f.expectConfig(Running, "1=46")
				f.failWrites(nil)
				f.expectRollbackAfter(5*time.Second, event)
			})
		})
	}
}

func TestConfirmationThatCannotBeSavedLeavesTheCommitPending(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.startPending("")
		f.failWrites(syscall.ENOSPC)
		f.refused(f.Commit(alice, Confirm{}), tree.ResourceDenied, "no space left on device")
		f.expectCalls(failedCommit)
		f.failWrites(nil)
		f.expectRollbackAfter(time.Minute, "timeout")
	})
}

func TestCloseStopsTheTimerAndLeavesTheRollbackToTheStore(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.startPending("")
		f.Close()
		if wasRunning := f.pending.timer.Stop(); wasRunning {
			t.Error("the timer was still running")
		}
		f.expect("error", fmt.Sprint(f.Commit(alice, Confirm{})), "the daemon is stopping")
		f.EndSession(alice.Session)
		advance(time.Hour)
		f.expectCalls()
	})
}
