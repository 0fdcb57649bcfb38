// Package state is the one path by which data is read. It maps the agent's
// figures to the schema, and announces changes to subscribers.
package state

import (
	"cmp"
	"slices"
	"sync"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// Hub holds the config and the evented state, so that a subscriber can get a
// snapshot and exactly the events that follow it. Its methods may be called
// from any goroutine.
type Hub struct {
	// Agent and Version must be set before the first read.
	Agent   *agent.Agent
	Version string
	// History, unless nil, gets the records of events. It must be set before the first event.
	History *agent.History

	// mu guards the fields below and the queue of every Subscription. The agent
	// calls SessionChanged with its own lock held, so nothing may call the agent
	// while it holds mu.
	mu       sync.Mutex
	clock    clock
	config   *tree.Node
	sessions []*session // sorted by ID
	// sessionsShared is set while a snapshot refers to the slice of sessions,
	// which must then be copied before it is changed.
	sessionsShared bool
	closed         *agent.Interval // see IntervalClosed
	commits        uint64
	subscriptions  map[*Subscription]struct{}
}

// NewHub returns a Hub with no config and no sessions.
func NewHub() *Hub {
	return &Hub{config: tree.Root(), subscriptions: map[*Subscription]struct{}{}}
}

// SetConfig announces a commit, and returns the number of its edits. Before
// and after are from tree.Changed.
func (h *Hub) SetConfig(config, before, after *tree.Node, by Author) int {
	e := commitEvent(before, after, by)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.config = config
	if e.Edits != nil {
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
	if h.sessionsShared {
		h.sessions = slices.Clone(h.sessions)
		h.sessionsShared = false
	}
	e := &Event{}
	id := cmp.Or(after, before).ID
	i, found := findSession(h.sessions, uint32(id))
	switch {
	case after == nil:
		e.before = h.sessions[i]
		h.sessions = slices.Delete(h.sessions, i, i+1)
	case found:
		e.before = h.sessions[i]
		e.after = e.before.changedTo(after)
		h.sessions[i] = e.after
		// The event that deletes an interval must be later than the interval.
		h.clock.pass(e.after.lastIntervalAt)
	default:
		e.after = &session{Session: after, createdAt: h.clock.next()}
		h.sessions = slices.Insert(h.sessions, i, e.after)
	}
	h.record(e)
	h.publish(e)
}

// Counts returns the commits that have changed anything, and the open subscriptions.
func (h *Hub) Counts() (commits uint64, subscriptions int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.commits, len(h.subscriptions)
}

// Snapshot returns all config, without its secrets, and all state. Counters
// are read when the caller gets to them, and are dated then.
func (h *Hub) Snapshot() *tree.Node {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.snapshot()
}

func (h *Hub) snapshot() *tree.Node {
	h.sessionsShared = true
	root := tree.Overlay(tree.Redact(h.config), h.stateTree(h.config, h.sessions))
	root.At = h.clock.next()
	return root
}

// stateTree returns all state. It calls the agent only when a part is read.
func (h *Hub) stateTree(config *tree.Node, sessions []*session) *tree.Node {
	return tree.Build(schema.Get().Root, func(b *tree.Builder) {
		keyState(b, h.Agent, config)
		b.Container("stamp-state", func(b *tree.Builder) {
			b.Text("software-version", h.Version)
			b.Lazy("stamp-session-sender-state", func(b *tree.Builder) { h.senderState(b, sessions) })
			b.Lazy("hardware-timestamps", func(b *tree.Builder) {
				b.Date(h.now())
				interfaceStatus(b, dataplane.HardwareTimestamps())
			})
			b.Lazy("stamp-session-refl-state", h.reflectorState)
			if h.History != nil {
				b.Lazy("history", h.historyState)
			}
		})
	})
}
