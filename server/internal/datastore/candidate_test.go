package datastore

import (
	"testing"

	"github.com/stampd/stampd/server/internal/tree"
)

const conflictText = ": it has also been changed in running since the candidate was edited; " +
	"use discard-changes, and edit again"

func TestCandidateTakesInChangesOfRunning(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.ok(f.EditCandidate(alice, setDSCP(1, 46)))
		f.expectCalls()
		f.ok(f.Edit(carol, setDSCP(2, 10)))
		f.expectConfig(Running, "1=0 2=10")
		f.expectConfig(Candidate, "1=46 2=10")
		f.ok(f.Edit(carol, setDSCP(2, 12)))
		f.ok(f.Commit(alice, Confirm{}))
		f.expectConfig(Running, "1=46 2=12")
		f.expectEvents("change by gnmi", "change by gnmi", "change by netconf")
	})
}

func TestCandidateInConflict(t *testing.T) {
	for name, tt := range map[string]struct {
		resolve func(*fixture) error
		want    string
	}{
		"discarded":       {func(f *fixture) error { return f.Discard(alice) }, "1=10"},
		"edited to agree": {func(f *fixture) error { return f.EditCandidate(alice, setDSCP(1, 10)) }, "1=10 2=0"},
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(f *fixture) {
				f.ok(f.EditCandidate(alice, setDSCP(1, 46)))
				f.ok(f.EditCandidate(alice, setDSCP(2, 0)))
				f.ok(f.Edit(carol, setDSCP(1, 10)))
				const text = sessionPath + "[stamp-session-id=1]/dscp-value" + conflictText
				f.refused(f.Commit(alice, Confirm{}), tree.OperationFailed, text)
				f.refused(f.CopyToRunning(alice), tree.OperationFailed, text)
				f.refused(f.Test(Candidate, nil), tree.OperationFailed, text)
				f.expectConfig(Running, "1=10")
				f.expectConfig(Candidate, "1=46 2=0")

				f.ok(tt.resolve(f))
				f.ok(f.Commit(alice, Confirm{}))
				f.expectConfig(Running, tt.want)
			})
		})
	}
}

func TestEditOfADeletedEntryIsAConflict(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.ok(f.EditCandidate(alice, setDSCP(1, 46)))
		f.ok(f.Edit(carol, deleteSession(1)))
		f.refused(f.Commit(alice, Confirm{}), tree.OperationFailed, sessionPath+"[stamp-session-id=1]"+conflictText)
	})
}

func TestCandidateIsValidatedOnlyByACommit(t *testing.T) {
	inBubble(t, func(f *fixture) {
		f.ok(f.EditCandidate(alice, editSession(2, "", "")))
		const text = sessionPath + "[stamp-session-id=2]: session-reflector-ip is missing"
		f.refused(f.Commit(alice, Confirm{}), tree.MissingElement, text)
		f.expectCalls()
	})
}
