package telemetry

import (
	"time"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

const (
	// elasticFactor is how many times as long as a sample took an elastic watch
	// lets pass, at least, from the start of that sample to the next.
	elasticFactor = 10
	// longestWait is the most that a stream waits before it looks at its watches.
	longestWait = time.Hour
)

// A sendMode says how much of a sample goes to the sink.
type sendMode uint8

const (
	sendNothing    sendMode = iota // only bring the shadow up to date
	sendSampled                    // the sampled classes, less what the watch suppresses
	sendEverything                 // all that the watch selects, of every class
)

// sample reads what a watch selects from a snapshot.
func (s *Stream) sample(w *Watch, snapshot *tree.Node, mode sendMode) error {
	selected := w.Filter(s.View(tree.Overlay(snapshot, s.More)))
	s.Sink.Begin(w, time.Unix(0, snapshot.At))
	if mode == sendEverything && selected != nil {
		unsampled := tree.Only(selected, schema.All&^w.Sample)
		tree.Selected(nil, unsampled, func(path tree.Path) { s.Sink.Update(path, true) })
	}
	if w.Sample != 0 {
		c := comparison{keepHashes: w.Suppress, sendAll: mode == sendEverything || !w.Suppress}
		if mode != sendNothing {
			c.sink = s.Sink
		}
		c.compareEntry(&w.shadow, nil, tree.Only(selected, w.Sample))
	}
	return s.Sink.End()
}

// sampleDue serves the watches whose time has come, and returns how long it is
// until the next one's.
func (s *Stream) sampleDue(sub *state.Subscription) (time.Duration, error) {
	next := time.Now().Add(longestWait)
	for _, w := range s.Watches {
		if err := s.sampleIfDue(w, sub); err != nil {
			return 0, err
		}
		if w.Sample != 0 && w.sampleAt.Before(next) {
			next = w.sampleAt
		}
		if w.Heartbeat > 0 && w.heartbeatAt.Before(next) {
			next = w.heartbeatAt
		}
	}
	return time.Until(next), nil
}

// sampleIfDue samples a watch if its interval or its heartbeat has come round,
// and sets the time for the next.
func (s *Stream) sampleIfDue(w *Watch, sub *state.Subscription) error {
	now := time.Now()
	isHeartbeat := w.Heartbeat > 0 && !now.Before(w.heartbeatAt)
	isSample := w.Sample != 0 && !now.Before(w.sampleAt)
	if !isHeartbeat && !isSample {
		return nil
	}
	mode := sendSampled
	if isHeartbeat {
		mode = sendEverything
	}
	snapshot := s.Hub.Snapshot()
	if err := s.catchUp(sub, snapshot); err != nil {
		return err
	}
	began := time.Now()
	if err := s.sample(w, snapshot, mode); err != nil {
		return err
	}
	if w.Elastic {
		took := time.Since(began)
		w.sampleAt = began.Add(max(w.Interval, elasticFactor*took))
	} else {
		w.sampleAt = nextTick(w.sampleAt, w.Interval)
	}
	if isHeartbeat {
		w.heartbeatAt = nextTick(w.heartbeatAt, w.Heartbeat)
	}
	return nil
}

// nextTick returns the first of tick, tick+period, tick+2*period and so on that
// is still to come. Ticks that have been missed are not made up for.
func nextTick(tick time.Time, period time.Duration) time.Time {
	late := time.Since(tick)
	if late < 0 {
		return tick
	}
	missed := late.Truncate(period)
	return tick.Add(missed + period)
}
