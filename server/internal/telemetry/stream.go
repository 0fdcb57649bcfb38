// Package telemetry streams data and its changes to a subscriber, for gNMI
// Subscribe and YANG-Push alike.
package telemetry

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

// MinInterval is the shortest time between two samples.
const MinInterval = 100 * time.Millisecond

// ErrReplaced is the cause with which to end a stream that another takes over
// from. It sends the events that wait before it ends.
var ErrReplaced = errors.New("the subscription has been replaced")

// Sink encodes and sends what a Stream finds. It may block.
type Sink interface {
	// Begin starts a group of changes that the given watch has found. The time is
	// that of the event or snapshot, and holds for each node that has no At.
	Begin(w *Watch, at time.Time)
	// Update sends the node at the end of the path, with all below it.
	Update(path tree.Path, isNew bool)
	Delete(path tree.Path)
	// End sends what is left of the group. After an error, nothing more is sent.
	End() error
}

// Watch is a part of the data, and how it is to be sent.
type Watch struct {
	Filter tree.Filter
	// Events sends config and evented state at the moment that they change.
	Events bool
	// ByEntry sends such a change of a leaf-list by the entries that come and go.
	ByEntry bool
	// Sample has the classes of data that are read once every Interval.
	Sample   schema.Class
	Interval time.Duration
	// Elastic stretches the interval, so that sampling takes a tenth of the
	// time at most.
	Elastic bool
	// Suppress leaves out sampled leaves that have not changed.
	Suppress bool
	// Heartbeat, unless 0, is how often everything is sent regardless.
	Heartbeat time.Duration

	shadow      shadow
	sampleAt    time.Time
	heartbeatAt time.Time
}

// Stream serves one subscriber.
type Stream struct {
	Hub     *state.Hub
	View    func(*tree.Node) *tree.Node // what the protocol shows of a tree
	More    *tree.Node                  // optional: polled state that the hub does not have
	Watches []*Watch
	Sink    Sink
	// AfterEvent, unless nil, is called when all watches have had an event.
	AfterEvent func(*state.Event) error
}

// Run calls start with the data as it is, and then streams until the context
// ends or the sink fails. If the subscriber falls too far behind, Run calls
// cancel, which must end the context and unblock the sink.
func (s *Stream) Run(ctx context.Context, cancel context.CancelCauseFunc, start func(snapshot *tree.Node) error) error {
	var onOverflow context.CancelCauseFunc // left nil, it asks for no events
	if slices.ContainsFunc(s.Watches, func(w *Watch) bool { return w.Events }) {
		onOverflow = cancel
	}
	sub, snapshot, err := s.Hub.Subscribe(onOverflow)
	if err != nil {
		return err
	}
	defer sub.Close()
	now := time.Now()
	for _, w := range s.Watches {
		w.sampleAt = now.Add(w.Interval)
		w.heartbeatAt = now.Add(w.Heartbeat)
	}
	if err := start(snapshot); err != nil {
		return err
	}
	return s.follow(ctx, sub)
}

// follow sends events as they come, and samples when they are due.
func (s *Stream) follow(ctx context.Context, sub *state.Subscription) error {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-ctx.Done():
			if err := s.sendEvents(Backlog(ctx, sub)); err != nil {
				return err
			}
			return context.Cause(ctx)
		case <-sub.Ready():
			if err := s.sendEvents(sub.Take()); err != nil {
				return err
			}
		case <-timer.C:
			wait, err := s.sampleDue(sub)
			if err != nil {
				return err
			}
			timer.Reset(wait)
		}
	}
}

// Backlog closes a subscription whose context has ended, and returns the events
// that are still owed to the subscriber. Those are none unless it was replaced.
func Backlog(ctx context.Context, sub *state.Subscription) []*state.Event {
	sub.Close()
	if !errors.Is(context.Cause(ctx), ErrReplaced) {
		return nil
	}
	return sub.Drain()
}

// Sync reads all that the watches select from a snapshot, and sends it if asked.
func (s *Stream) Sync(snapshot *tree.Node, send bool) error {
	mode := sendNothing
	if send {
		mode = sendEverything
	}
	for _, w := range s.Watches {
		if err := s.sample(w, snapshot, mode); err != nil {
			return err
		}
	}
	return nil
}
