package telemetry

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

// The streams of these tests show config, which has every kind of node and needs
// no agent. A watch that samples it treats it just as it would counters.

const (
	senderPath    = "/stamp/stamp-session-sender"
	reflectorPath = "/stamp/stamp-session-reflector"
)

func showConfig(root *tree.Node) *tree.Node {
	return tree.Root(root.Child(schema.Get().Root.Find("stamp")))
}

func selectAll(root *tree.Node) *tree.Node { return root }

// sessions returns a config with the sender sessions, which are in YAML.
func sessions(entries ...string) string {
	return "stamp: {stamp-session-sender: {sender-test-session: [" + strings.Join(entries, ",") + "]}}"
}

// prefixes returns a config with one leaf-list.
func prefixes(items string) string {
	return "stamp: {stamp-session-reflector: {reflector-test-session: [" +
		"{session-index: 1, allowed-sender-prefix: [" + items + "]}]}}"
}

// A subscriber is a Sink that notes what it is sent, and applies it to its replica.
type subscriber struct {
	t      *testing.T
	hub    *state.Hub
	config *tree.Node
	began  time.Time
	cancel context.CancelCauseFunc
	result chan error

	mu        sync.Mutex
	calls     []string
	groups    []time.Duration // when each group was begun
	eventTime time.Time       // of the last group
	replica   map[string]string
	stall     time.Duration // how long the next End takes
	failure   error         // what End returns
}

func newSubscriber(t *testing.T, config string) *subscriber {
	s := &subscriber{t: t, hub: state.NewHub(), config: tree.Root(), began: time.Now(), replica: map[string]string{}}
	s.commit(config)
	return s
}

// run starts a stream, which ends with the test, and waits until it has synced.
func (s *subscriber) run(w *Watch, view func(*tree.Node) *tree.Node, sendFirst bool) {
	if w.Filter == nil {
		w.Filter = selectAll
	}
	stream := &Stream{Hub: s.hub, View: view, Watches: []*Watch{w}, Sink: s}
	ctx, cancel := context.WithCancelCause(s.t.Context())
	s.cancel = cancel
	s.result = make(chan error, 1)
	go func() {
		s.result <- stream.Run(ctx, cancel, func(snapshot *tree.Node) error { return stream.Sync(snapshot, sendFirst) })
	}()
	synctest.Wait()
}

// subscribe returns a subscriber to a config that has been sent nothing yet.
func subscribe(t *testing.T, config string, w *Watch) *subscriber {
	s := newSubscriber(t, config)
	s.run(w, showConfig, false)
	return s
}

// commit replaces the config, and waits until the stream has done what it can.
func (s *subscriber) commit(text string) {
	s.t.Helper()
	edit, err := doc.ParseFile([]byte(text))
	if err != nil {
		s.t.Fatal(err)
	}
	editor := tree.Edit(tree.Root())
	if err := editor.Apply(edit, tree.Merge); err != nil {
		s.t.Fatal(err)
	}
	before, after := tree.Changed(s.config, editor.Root())
	s.config = editor.Root()
	s.hub.SetConfig(s.config, before, after, state.Author{})
	synctest.Wait()
}

// advance moves the clock of the test's bubble.
func advance(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func (s *subscriber) setEnd(stall time.Duration, failure error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.stall = stall
	s.failure = failure
}

// expect checks the updates and deletes since its last call.
func (s *subscriber) expect(want ...string) {
	s.t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	if !slices.Equal(s.calls, want) {
		s.t.Errorf("got\n\t%s\nwant\n\t%s", strings.Join(s.calls, "\n\t"), strings.Join(want, "\n\t"))
	}
	s.calls = nil
}

// expectGroups checks when all groups so far were begun, in the form "[0s 1s]".
func (s *subscriber) expectGroups(want string) {
	s.t.Helper()
	s.mu.Lock()
	defer s.mu.Unlock()
	if got := fmt.Sprint(s.groups); got != want {
		s.t.Errorf("groups were begun at %s, want %s", got, want)
	}
}

var shortPaths = strings.NewReplacer(
	senderPath+"/sender-test-session[stamp-session-id=", "session[",
	reflectorPath+"/reflector-test-session[session-index=", "entry[",
	"/stamp-state/stamp-session-sender-state/test-session-state[session-index=", "state[",
)

func (s *subscriber) Begin(_ *Watch, at time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.groups = append(s.groups, time.Since(s.began))
	s.eventTime = at
}

func (s *subscriber) Update(path tree.Path, isNew bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	verb := "set"
	if isNew {
		verb = "new"
	}
	value, _ := doc.Plain.Append(nil, path.Last())
	s.calls = append(s.calls, fmt.Sprintf("%s %s %s", verb, shortPaths.Replace(path.String()), value))
	flatten(s.replica, path, path.Last())
}

func (s *subscriber) Delete(path tree.Path) {
	s.mu.Lock()
	defer s.mu.Unlock()
	call := "delete " + shortPaths.Replace(path.String())
	if n := path.Last(); n.IsEntry && n.Schema.IsLeaf() {
		call += " " + n.Value.String()
	}
	s.calls = append(s.calls, call)
	deleted := path.String() + "/"
	maps.DeleteFunc(s.replica, func(key, _ string) bool { return strings.HasPrefix(key+"/", deleted) })
}

func (s *subscriber) End() error {
	s.mu.Lock()
	stall, failure := s.stall, s.failure
	s.stall = 0
	s.mu.Unlock()
	time.Sleep(stall)
	return failure
}

// flatten puts each leaf and leaf-list at or below a node into a map, by its path.
func flatten(into map[string]string, path tree.Path, n *tree.Node) {
	tree.Leaves(path, n, func(path tree.Path) bool {
		value, _ := doc.Plain.Append(nil, path.Last())
		into[path.String()] = string(value)
		return true
	})
}
