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
	// Agent must be set before the first read.
	Agent *agent.Agent

	// mu guards the fields below and the queue of every Subscription. The agent
	// calls SessionChanged with its own lock held, so nothing may call the agent
	// while it holds mu.
	mu       sync.Mutex
	config   *tree.Node
	sessions []*agent.Session // sorted by ID
	// sessionsShared is set while a snapshot refers to the slice of sessions,
	// which must then be copied before it is changed.
	sessionsShared bool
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
	id := cmp.Or(after, before).ID
	i, found := findSession(h.sessions, uint32(id))
	switch {
	case after == nil:
		h.sessions = slices.Delete(h.sessions, i, i+1)
	case found:
		h.sessions[i] = after
	default:
		h.sessions = slices.Insert(h.sessions, i, after)
	}
	h.publish(&Event{Before: before, After: after})
}

// findSession returns where a session is, or belongs, in a slice sorted by ID.
func findSession(sessions []*agent.Session, id uint32) (int, bool) {
	return slices.BinarySearchFunc(sessions, id, func(s *agent.Session, id uint32) int {
		return cmp.Compare(uint32(s.ID), id)
	})
}

// Counts returns the commits that have changed anything, and the open subscriptions.
func (h *Hub) Counts() (commits uint64, subscriptions int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.commits, len(h.subscriptions)
}

// Snapshot returns all config, without its secrets, and all state. Counters
// are read when the caller gets to them.
func (h *Hub) Snapshot() *tree.Node {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.snapshot()
}

func (h *Hub) snapshot() *tree.Node {
	h.sessionsShared = true
	return tree.Overlay(tree.Redact(h.config), stateTree(h.Agent, h.config, h.sessions))
}

// stateTree returns all state. It calls the agent only when a part is read.
func stateTree(a *agent.Agent, config *tree.Node, sessions []*agent.Session) *tree.Node {
	return tree.Build(schema.Get().Root, func(b *tree.Builder) {
		keyState(b, a, config)
		b.Container("stamp-state", func(b *tree.Builder) {
			b.Lazy("stamp-session-sender-state", func(b *tree.Builder) { senderState(b, a, sessions) })
			b.Lazy("hardware-timestamps", func(b *tree.Builder) {
				interfaceStatus(b, dataplane.HardwareTimestamps())
			})
			b.Lazy("stamp-session-refl-state", func(b *tree.Builder) { reflectorState(b, a) })
		})
	})
}
