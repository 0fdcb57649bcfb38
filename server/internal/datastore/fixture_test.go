package datastore

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/store"
	"github.com/stampd/stampd/server/internal/tree"
)

var (
	alice = state.Author{User: "alice", Protocol: "netconf", Session: 1}
	bob   = state.Author{User: "bob", Protocol: "netconf", Session: 2}
	carol = state.Author{User: "carol", Protocol: "gnmi"}
)

// A fixture is a datastore, and a fake of both its store and its agent.
type fixture struct {
	*Datastore
	t      *testing.T
	events *state.Subscription

	// The datastore's lock guards these, since its timer reaches them too.
	calls      []string
	change     agent.Change // the last that was prepared
	refusal    error        // of the agent
	writeError error
}

// inBubble runs a test with a fake clock. Session 1 is running, with DSCP 0.
func inBubble(t *testing.T, test func(*fixture)) {
	synctest.Test(t, func(t *testing.T) {
		hub := state.NewHub()
		f := &fixture{t: t}
		f.Datastore = newDatastore(f, f, hub, slog.New(slog.DiscardHandler))
		defer f.Close()
		f.ok(f.Edit(carol, setDSCP(1, 0)))
		f.expectCalls(finalCommit)
		var err error
		f.events, _, err = hub.Subscribe(func(cause error) { t.Error(cause) })
		f.ok(err)
		test(f)
	})
}

// advance moves the clock of the bubble.
func advance(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// The calls that the agent and the store get, for expectCalls.
const (
	finalCommit       = "prepare, write final, apply"
	provisionalCommit = "prepare, write provisional, apply"
	failedCommit      = "prepare, write final, abort"
	rollback          = "prepare leniently, write final, apply"
	failedRollback    = "prepare leniently, write final, abort"
)

func (f *fixture) Prepare(change agent.Change, strictness agent.Strictness) (plan, error) {
	f.change = change
	f.calls = append(f.calls, map[agent.Strictness]string{
		agent.Lenient:        "prepare leniently",
		agent.NeedPorts:      "prepare ports",
		agent.NeedEverything: "prepare",
	}[strictness])
	return f, f.refusal
}

func (f *fixture) Apply() { f.calls = append(f.calls, "apply") }
func (f *fixture) Abort() { f.calls = append(f.calls, "abort") }

func (f *fixture) Write(_, _ *tree.Node, undo store.Undo) error {
	if undo == store.Provisional {
		f.calls = append(f.calls, "write provisional")
	} else {
		f.calls = append(f.calls, "write final")
	}
	return f.writeError
}

func (f *fixture) failWrites(err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.writeError = err
}

func editSession(id int, attributes, content string) EditFunc {
	return func(e *tree.Editor) error {
		elements, err := doc.ParseXML(fmt.Appendf(nil, `<stamp><stamp-session-sender><sender-test-session %s>
			<stamp-session-id>%d</stamp-session-id>%s
			</sender-test-session></stamp-session-sender></stamp>`, attributes, id, content))
		if err != nil {
			return err
		}
		edit, err := doc.Binder{Operations: true}.Root(elements)
		if err != nil {
			return err
		}
		return e.Apply(edit, tree.Merge)
	}
}

// setDSCP returns an edit that gives a session a DSCP, and creates it if need be.
func setDSCP(id, dscp int) EditFunc {
	const leaves = "<session-reflector-ip>192.0.2.1</session-reflector-ip><dscp-value>%d</dscp-value>"
	return editSession(id, "", fmt.Sprintf(leaves, dscp))
}

func deleteSession(id int) EditFunc { return editSession(id, `operation="delete"`, "") }

func (f *fixture) ok(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

// refused checks the tag and the text of an error, and returns the session that
// it names as being in the way.
func (f *fixture) refused(err error, tag tree.Tag, text string) (holder uint32) {
	f.t.Helper()
	e, ok := errors.AsType[*tree.Error](err)
	if !ok || e.Tag != tag || e.Error() != text {
		f.t.Fatalf("got %#v (%v)\nwant %s: %s", err, err, tag, text)
	}
	return e.Session
}

func (f *fixture) expect(what, got, want string) {
	f.t.Helper()
	if got != want {
		f.t.Errorf("%s:\n got %s\nwant %s", what, got, want)
	}
}

// expectConfig checks the sessions of a config, in the form "id=dscp id=dscp".
func (f *fixture) expectConfig(name Name, want string) {
	f.t.Helper()
	var got []string
	for _, entry := range list(f.Config(name), senderList).Children() {
		dscp := entry.Child(entry.Schema.Find("dscp-value"))
		got = append(got, fmt.Sprintf("%s=%s", entry.Key()[0].Value, dscp.Value))
	}
	f.expect(name.String(), strings.Join(got, " "), want)
}

// expectCalls checks the calls to the agent and the store since it was last called.
func (f *fixture) expectCalls(want ...string) {
	f.t.Helper()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.expect("calls", strings.Join(f.calls, ", "), strings.Join(want, ", "))
	f.calls = nil
}

// expectEvents checks what subscribers have been told since it was last called. A
// change of the config is "change by" its protocol, and a netconf-confirmed-commit
// is the values of its leaves.
func (f *fixture) expectEvents(want ...string) {
	f.t.Helper()
	var got []string
	for _, e := range f.events.Take() {
		if e.Edits != nil {
			got = append(got, "change by "+e.By.Protocol)
			continue
		}
		var values []string
		for _, leaf := range e.Notifications()[0].Node.Children() {
			values = append(values, leaf.Value.String())
		}
		got = append(got, strings.Join(values, " "))
	}
	f.expect("events", strings.Join(got, ", "), strings.Join(want, ", "))
}
