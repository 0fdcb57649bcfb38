package state

import (
	"context"
	"fmt"
	"slices"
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
	// maxTaken is how many events one call of Take returns at most.
	maxTaken = 256
)

// The reasons for which a subscription is refused or ended.
var (
	ErrTooMany = fmt.Errorf("there are %d subscriptions already, which is the limit", maxSubscriptions)
	ErrTooSlow = fmt.Errorf("the subscriber has fallen %d events behind, and would miss some", MaxBacklog)
)

// Subscription is a queue of events.
type Subscription struct {
	hub        *Hub
	ready      chan struct{}
	lastRecord agent.HistorySerial // the last from before its events

	// The hub's lock guards these.
	end     context.CancelCauseFunc // nil if no events are wanted
	events  []*Event
	backlog int // the sum of the events' weights
}

// Subscribe returns a snapshot, and a subscription to the events after it. If
// too many of them wait, it calls end with ErrTooSlow. With a nil end, the
// subscription gets no events, and only counts against the limit.
func (h *Hub) Subscribe(end context.CancelCauseFunc) (*Subscription, *tree.Node, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if len(h.subscriptions) >= maxSubscriptions {
		return nil, nil, ErrTooMany
	}
	s := &Subscription{hub: h, ready: make(chan struct{}, 1), end: end}
	if h.History != nil {
		s.lastRecord = h.History.Last()
	}
	h.subscriptions[s] = struct{}{}
	return s, h.snapshot(), nil
}

// publish queues an event for each subscriber. The caller holds the lock.
func (h *Hub) publish(e *Event) {
	if e.Time.IsZero() {
		e.Time = time.Unix(0, h.clock.next())
	}
	for s := range h.subscriptions {
		s.enqueue(e)
	}
}

// enqueue adds an event, or ends a subscription that is too far behind.
func (s *Subscription) enqueue(e *Event) {
	if s.end == nil {
		return
	}
	if s.backlog >= MaxBacklog {
		s.end(ErrTooSlow)
		s.end = nil
		s.events = nil
		return
	}
	s.events = append(s.events, e)
	s.backlog += e.weight()
	s.signal()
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
	return s.take(len(s.events))
}

// TakeIncludedIn is Take for the events that came before a snapshot.
func (s *Subscription) TakeIncludedIn(snapshot *tree.Node) []*Event {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	n := 0
	for n < min(len(s.events), maxTaken) && s.events[n].Time.UnixNano() < snapshot.At {
		n++
	}
	return s.take(n)
}

func (s *Subscription) take(most int) []*Event {
	n := min(most, maxTaken)
	taken := slices.Clone(s.events[:n])
	for _, e := range taken {
		s.backlog -= e.weight()
	}
	clear(s.events[:n])
	s.events = s.events[n:]
	if len(s.events) > 0 {
		s.signal()
	}
	return taken
}

// Drain closes the subscription, and returns all the events that wait.
func (s *Subscription) Drain() (all []*Event) {
	s.Close()
	for events := s.Take(); len(events) > 0; events = s.Take() {
		all = append(all, events...)
	}
	return all
}

// Close ends the subscription.
func (s *Subscription) Close() {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	delete(s.hub.subscriptions, s)
}
