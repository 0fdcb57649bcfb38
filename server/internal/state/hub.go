// Package state is the one path by which data is read. It maps the agent's
// figures to the schema, and announces changes to subscribers.
package state

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/tree"
)

// Limits on subscribers.
const (
	maxSubscriptions = 256
	// MaxBacklog is how many events a subscriber may fall behind. A commit counts
	// once for each list entry in it. There is room for an edit of every session.
	MaxBacklog = 200_000
)

// The reasons for which a subscription is refused or ended.
var (
	ErrTooMany = fmt.Errorf("there are %d subscriptions already, which is the limit", maxSubscriptions)
	ErrTooSlow = fmt.Errorf("the subscriber has fallen %d events behind, and would miss some", MaxBacklog)
)

// Hub holds the config and the evented state, so that a subscriber can get a
// snapshot and exactly the events that follow it.
type Hub struct {
	// Agent must be set before the first read.
	Agent *agent.Agent

	mu       sync.Mutex
	config   *tree.Node
	sessions []*agent.Session // by ID
	shared   bool             // a snapshot has the slice of sessions
	commits  uint64
	subs     map[*Subscription]struct{}
}

// NewHub returns a Hub with no config and no sessions.
func NewHub() *Hub { return &Hub{config: tree.Root(), subs: map[*Subscription]struct{}{}} }

// Author is who made a commit. User is empty if the daemon itself did.
type Author struct {
	User, Protocol, Address string
	Session                 uint32 // NETCONF's session-id, or 0
}

// Event is a commit, a change of a session, or other news.
type Event struct {
	Time time.Time

	// Of a commit: the parts that differ, without secrets.
	ConfigBefore, ConfigAfter *tree.Node
	Edits                     []Edit
	By                        Author

	// Of a session; one is nil if it is new or deleted.
	Before, After *agent.Session

	entries int        // of a commit, which it keeps in memory
	news    *tree.Node // a notification that changes no data
}

// Edit is one change of a commit. Its path leads to no secret value.
type Edit struct {
	Path tree.Path
	Op   tree.Op // Create, Replace or Delete
}

// Trees returns the data that the event changed, before and after. They hold
// whole list entries, as far as those are config or evented state.
func (e *Event) Trees() (before, after *tree.Node) {
	if e.Edits != nil {
		return e.ConfigBefore, e.ConfigAfter
	}
	return sessionChange(e.Before, e.After), sessionChange(e.After, e.Before)
}

// SetConfig announces a commit, and returns the number of its edits. Before
// and after are from tree.Changed.
func (h *Hub) SetConfig(config, before, after *tree.Node, by Author) int {
	e := &Event{ConfigBefore: tree.Redact(before), ConfigAfter: tree.Redact(after), By: by}
	var counts [2]int
	tree.Entries(before, func(*tree.Node) { counts[0]++ })
	tree.Entries(after, func(*tree.Node) { counts[1]++ })
	e.entries = max(counts[0], counts[1])
	tree.Diff(before, after, func(path tree.Path, was, is *tree.Node) {
		edit := Edit{Op: tree.Replace}
		if was == nil {
			edit.Op = tree.Create
		} else if is == nil {
			edit.Op = tree.Delete
		}
		for _, n := range path {
			edit.Path = append(edit.Path, n.Stub())
		}
		e.Edits = append(e.Edits, edit)
	})
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.config = config; e.Edits != nil {
		h.commits++
		h.publish(e)
	}
	return len(e.Edits)
}

// Announce passes a notification on to the subscribers.
func (h *Hub) Announce(name string, fill func(*tree.Builder)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.publish(&Event{news: notification(name, fill)})
}

// SessionChanged is the agent's Options.OnChange.
func (h *Hub) SessionChanged(before, after *agent.Session) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.shared {
		h.sessions, h.shared = slices.Clone(h.sessions), false
	}
	switch i, found := findSession(h.sessions, uint32(cmp.Or(after, before).ID)); {
	case after == nil:
		h.sessions = slices.Delete(h.sessions, i, i+1)
	case found:
		h.sessions[i] = after
	default:
		h.sessions = slices.Insert(h.sessions, i, after)
	}
	h.publish(&Event{Before: before, After: after})
}

func findSession(sessions []*agent.Session, id uint32) (int, bool) {
	return slices.BinarySearchFunc(sessions, id, func(s *agent.Session, id uint32) int { return cmp.Compare(uint32(s.ID), id) })
}

// Counts returns the commits that have changed anything, and the open subscriptions.
func (h *Hub) Counts() (commits uint64, subscriptions int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.commits, len(h.subs)
}

// Snapshot returns all config, without its secrets, and all state. Counters
// are read when the caller gets to them.
func (h *Hub) Snapshot() *tree.Node {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.snapshot()
}

func (h *Hub) snapshot() *tree.Node {
	h.shared = true
	return tree.Overlay(tree.Redact(h.config), stateTree(h.Agent, h.config, h.sessions))
}

// Subscription is a queue of events.
type Subscription struct {
	hub     *Hub
	ready   chan struct{}
	end     context.CancelCauseFunc // nil if no events are wanted
	events  []*Event                // guarded by the hub's lock
	backlog int                     // likewise
}

// Subscribe returns a snapshot, and a subscription to the events after it. If
// too many of them wait, it calls end with ErrTooSlow. With a nil end, the
// subscription gets no events, and only counts against the limit.
func (h *Hub) Subscribe(end context.CancelCauseFunc) (*Subscription, *tree.Node, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.subs) >= maxSubscriptions {
		return nil, nil, ErrTooMany
	}
	s := &Subscription{hub: h, ready: make(chan struct{}, 1), end: end}
	h.subs[s] = struct{}{}
	return s, h.snapshot(), nil
}

func (h *Hub) publish(e *Event) {
	e.Time = time.Now()
	for s := range h.subs {
		switch {
		case s.end == nil:
		case s.backlog >= MaxBacklog:
			s.end(ErrTooSlow)
			s.end, s.events = nil, nil
		default:
			s.events, s.backlog = append(s.events, e), s.backlog+max(e.entries, 1)
			s.signal()
		}
	}
}

func (s *Subscription) signal() {
	select {
	case s.ready <- struct{}{}:
	default:
	}
}

// Ready returns a channel that has a value while events wait.
func (s *Subscription) Ready() <-chan struct{} { return s.ready }

// Take returns some of the events that wait, oldest first.
func (s *Subscription) Take() []*Event {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	n := min(len(s.events), 256)
	taken := slices.Clone(s.events[:n])
	for _, e := range taken {
		s.backlog -= max(e.entries, 1)
	}
	clear(s.events[:n])
	if s.events = s.events[n:]; len(s.events) > 0 {
		s.signal()
	}
	return taken
}

// Close ends the subscription.
func (s *Subscription) Close() {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	delete(s.hub.subs, s)
}
