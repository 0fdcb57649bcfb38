// Package telemetry streams data and its changes to a subscriber, for gNMI
// Subscribe and YANG-Push alike.
package telemetry

import (
	"cmp"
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
// from. It reports the events that wait before it ends.
var ErrReplaced = errors.New("the subscription has been replaced")

// Sink encodes and sends what a Stream finds. It may block.
type Sink interface {
	// Begin starts a group of changes that the given watch has found. They
	// happened at the given time, or are being read now if that is zero.
	Begin(w *Watch, at time.Time)
	// Update reports the node at the end of the path, with all below it.
	Update(path tree.Path, isNew bool)
	Delete(path tree.Path)
	// End sends what is left of the group. After an error, nothing more is sent.
	End() error
}

// Watch is a part of the data, and how it is to be reported.
type Watch struct {
	Filter tree.Filter
	// Events reports config and evented state at the moment that they change.
	Events bool
	// ByEntry reports such a change of a leaf-list by the entries that come and go.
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

	shadow             shadow
	sampleAt, resendAt time.Time
}

// Stream serves one subscriber.
type Stream struct {
	Hub     *state.Hub
	View    func(*tree.Node) *tree.Node // what the protocol shows of a tree
	More    *tree.Node                  // optional: polled state that the hub does not have
	Watches []*Watch
	Sink    Sink
}

// Run calls start with the data as it is, and then reports until the context
// ends or the sink fails. If the subscriber falls too far behind, Run calls
// cancel, which must end the context and unblock the sink.
func (s *Stream) Run(ctx context.Context, cancel context.CancelCauseFunc, start func(snapshot *tree.Node) error) error {
	var onOverflow context.CancelCauseFunc
	for _, w := range s.Watches {
		if w.Events {
			onOverflow = cancel
		}
	}
	sub, snapshot, err := s.Hub.Subscribe(onOverflow)
	if err != nil {
		return err
	}
	defer sub.Close()
	now := time.Now()
	for _, w := range s.Watches {
		w.sampleAt, w.resendAt = now.Add(w.Interval), now.Add(w.Heartbeat)
	}
	timer := time.NewTimer(0)
	defer timer.Stop()
	for err = start(snapshot); err == nil; {
		select {
		case <-ctx.Done():
			return cmp.Or(s.announce(Backlog(ctx, sub)), context.Cause(ctx))
		case <-sub.Ready():
			err = s.announce(sub.Take())
		case <-timer.C:
			var wait time.Duration
			wait, err = s.sampleDue()
			timer.Reset(wait)
		}
	}
	return err
}

// Backlog closes a subscription whose context has ended, and returns the events
// that are still owed to the subscriber. Those are none unless it was replaced.
func Backlog(ctx context.Context, sub *state.Subscription) (owed []*state.Event) {
	if sub.Close(); !errors.Is(context.Cause(ctx), ErrReplaced) {
		return nil
	}
	for events := sub.Take(); len(events) > 0; events = sub.Take() {
		owed = append(owed, events...)
	}
	return owed
}

// Sync reads all that the watches select from a snapshot, and sends it if asked.
func (s *Stream) Sync(snapshot *tree.Node, send bool) error {
	for _, w := range s.Watches {
		if err := s.report(w, snapshot, send, send); err != nil {
			return err
		}
	}
	return nil
}

// report samples a snapshot. Unchanged leaves are sent only if all is set, or
// the watch does not suppress them.
func (s *Stream) report(w *Watch, snapshot *tree.Node, send, all bool) error {
	selected := w.Filter(s.View(tree.Overlay(snapshot, s.More)))
	s.Sink.Begin(w, time.Time{})
	if all && selected != nil {
		tree.Selected(nil, tree.Only(selected, schema.All&^w.Sample), func(path tree.Path) { s.Sink.Update(path, true) })
	}
	if w.Sample != 0 {
		c := comparison{keepValues: w.Suppress, sendAll: all || !w.Suppress}
		if send {
			c.sink = s.Sink
		}
		c.entry(&w.shadow, nil, tree.Only(selected, w.Sample))
	}
	return s.Sink.End()
}

// sampleDue serves the watches whose time has come, and returns how long it is
// until the next one's.
func (s *Stream) sampleDue() (time.Duration, error) {
	next := time.Now().Add(time.Hour)
	for _, w := range s.Watches {
		now := time.Now()
		resend := w.Heartbeat > 0 && !now.Before(w.resendAt)
		if resend || !now.Before(w.sampleAt) {
			if err := s.report(w, s.Hub.Snapshot(), true, resend); err != nil {
				return 0, err
			}
			if w.sampleAt = nextTick(w.sampleAt, w.Interval); w.Elastic {
				w.sampleAt = now.Add(max(w.Interval, 10*time.Since(now)))
			}
		}
		if resend {
			w.resendAt = nextTick(w.resendAt, w.Heartbeat)
		}
		if w.sampleAt.Before(next) {
			next = w.sampleAt
		}
		if w.Heartbeat > 0 && w.resendAt.Before(next) {
			next = w.resendAt
		}
	}
	return time.Until(next), nil
}

// nextTick keeps to the beat, and skips the ticks that have been missed.
func nextTick(tick time.Time, period time.Duration) time.Time {
	if late := time.Since(tick); late >= 0 {
		return tick.Add(late.Truncate(period) + period)
	}
	return tick
}

// missingFrom calls f for each entry of the other leaf-list that the first lacks.
func missingFrom(list, other *tree.Node, f func(entry *tree.Node)) {
	for _, entry := range other.Children() {
		if _, found := slices.BinarySearchFunc(list.Children(), entry, tree.Compare); !found {
			f(entry)
		}
	}
}

func (s *Stream) announce(events []*state.Event) error {
	for _, e := range events {
		before, after := e.Trees()
		before, after = s.View(before), s.View(after)
		for _, w := range s.Watches {
			if !w.Events {
				continue
			}
			s.Sink.Begin(w, e.Time)
			tree.Diff(w.Filter(before), w.Filter(after), func(path tree.Path, was, now *tree.Node) {
				if w.ByEntry && path.Last().Schema.Kind == schema.LeafList {
					missingFrom(now, was, func(entry *tree.Node) { s.Sink.Delete(path.Down(entry)) })
					missingFrom(was, now, func(entry *tree.Node) { s.Sink.Update(path.Down(entry), true) })
					return
				}
				if now != nil {
					s.Sink.Update(path, was == nil)
					return
				}
				s.Sink.Delete(path)
				w.shadow.forget(path)
			})
			if err := s.Sink.End(); err != nil {
				return err
			}
		}
	}
	return nil
}
