package telemetry

import (
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

// sendEvents sends what each event has changed, to each watch that wants events.
func (s *Stream) sendEvents(events []*state.Event) error {
	for _, e := range events {
		if err := s.SendEvent(e); err != nil {
			return err
		}
	}
	return nil
}

// SendEvent is for an event that does not come from Run, such as a replayed one.
func (s *Stream) SendEvent(e *state.Event) error {
	before, after := e.Trees()
	before = s.View(before)
	after = s.View(after)
	for _, w := range s.Watches {
		if !w.Events {
			continue
		}
		s.Sink.Begin(w, e.Time)
		tree.Diff(w.Filter(before), w.Filter(after), func(path tree.Path, was, is *tree.Node) {
			s.sendChange(w, path, was, is)
		})
		if err := s.Sink.End(); err != nil {
			return err
		}
	}
	if s.AfterEvent == nil {
		return nil
	}
	return s.AfterEvent(e)
}

// catchUp sends the events that came before a snapshot. Sent after its data, they
// would take the subscriber back to older values.
func (s *Stream) catchUp(sub *state.Subscription, snapshot *tree.Node) error {
	for {
		events := sub.TakeIncludedIn(snapshot)
		if len(events) == 0 {
			return nil
		}
		if err := s.sendEvents(events); err != nil {
			return err
		}
	}
}

// sendChange sends one difference that tree.Diff has found.
func (s *Stream) sendChange(w *Watch, path tree.Path, was, is *tree.Node) {
	switch {
	case w.ByEntry && path.Last().Schema.Kind == schema.LeafList:
		missingFrom(is, was, func(entry *tree.Node) { s.Sink.Delete(path.Down(entry)) })
		missingFrom(was, is, func(entry *tree.Node) { s.Sink.Update(path.Down(entry), true) })
	case is != nil:
		s.Sink.Update(path, was == nil)
		if was == nil {
			w.shadow.forget(path) // the new entry takes the place of any counters that were sent
		}
	default:
		s.Sink.Delete(path)
		// Or a sample would delete the entry again, or not send it when it is back.
		for _, each := range s.Watches {
			each.shadow.forget(path)
		}
	}
}

// missingFrom calls f for each entry of the other leaf-list that the first lacks.
func missingFrom(list, other *tree.Node, f func(entry *tree.Node)) {
	for _, entry := range other.Children() {
		if _, found := slices.BinarySearchFunc(list.Children(), entry, tree.Compare); !found {
			f(entry)
		}
	}
}
