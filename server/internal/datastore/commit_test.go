package datastore

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/tree"
)

const sessionPath = "/stamp/stamp-session-sender/sender-test-session"

func TestAgentGetsOnlyWhatHasChanged(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.ok(f.Edit(carol, setDSCP(2, 0)))
		f.ok(f.Edit(carol, func(e *tree.Editor) error { return errors.Join(deleteSession(1)(e), setDSCP(3, 46)(e)) }))
		set := slices.Collect(maps.Keys(f.change.Set.Stamp.StampSessionSender.SenderTestSession))
		f.expect("set and deleted", fmt.Sprint(set, f.change.DeletedTests), "[3] [1]")
		f.expectCalls(finalCommit, finalCommit)
		f.expectEvents("change by gnmi", "change by gnmi")
		f.expectConfig(Running, "2=0 3=46")
	})
}

func TestRefusalByTheAgentChangesNothing(t *testing.T) {
	inBubble(t, func(f *fixture) {
		const text = sessionPath + "[stamp-session-id=2]: the port is taken"
		f.refusal = &agent.ConfigError{List: senderList, Key: "2", Err: errors.New("the port is taken")}
		f.refused(f.Edit(alice, setDSCP(2, 46)), tree.InvalidValue, text)
		f.ok(f.EditCandidate(alice, setDSCP(2, 46)))
		f.refused(f.Commit(alice, Confirm{Timeout: time.Minute}), tree.InvalidValue, text)
		advance(time.Hour)
		f.expectCalls("prepare", "prepare")
		f.expectEvents()
		f.expectConfig(Running, "1=0")
		f.expectConfig(Candidate, "1=0 2=46")
	})
}

func TestFullDiskChangesNothing(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.failWrites(syscall.ENOSPC)
		f.refused(f.Edit(alice, setDSCP(1, 46)), tree.ResourceDenied, "no space left on device")
		f.expectCalls(failedCommit)
		f.expectEvents()
		f.expectConfig(Running, "1=0")
	})
}

func TestTestingAnEditChangesNothing(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.ok(f.Test(Running, setDSCP(1, 46)))
		f.expectCalls("prepare", "abort")
		f.expectEvents()
		f.expectConfig(Running, "1=0")
	})
}

func TestRestoreIsLenientAndWritesNothing(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.ok(f.Restore(tree.Root()))
		f.expectCalls("prepare leniently", "apply")
		f.ok(f.Seed(tree.Root()))
		f.expectCalls("prepare ports", "write final", "apply")
	})
}
