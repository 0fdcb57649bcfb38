package telemetry

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

func onChange() *Watch {
	return &Watch{Events: true, Sample: schema.Polled, Interval: time.Hour, Suppress: true}
}

func TestEachCommitIsSentAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := subscribe(t, "{}", onChange())
		s.commit(sessions("{stamp-session-id: 1, interval: 100}"))
		s.expect(`new session[1] {"stamp-session-id":1,"interval":100}`)
		s.commit(sessions("{stamp-session-id: 1, interval: 200}"))
		s.expect("set session[1]/interval 200")
		s.commit(sessions("{stamp-session-id: 1}"))
		s.expect("delete session[1]/interval")
		s.commit("{}")
		s.expect("delete session[1]")
		s.expectGroups("[0s 0s 0s 0s 0s]")
	})
}

func TestChangeOfASessionIsSentAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSubscriber(t, "{}")
		s.run(&Watch{Events: true, Interval: time.Hour}, selectAll, false)
		ready := &agent.Session{ID: 7, RepeatsLeft: -1}
		up := &agent.Session{ID: 7, RepeatsLeft: -1, Active: true, Liveness: agent.Up}
		s.hub.SessionChanged(nil, ready)
		s.hub.SessionChanged(ready, up)
		s.hub.SessionChanged(up, nil)
		synctest.Wait()
		s.expect(
			`new state[7] {"session-index":7,"sender-session-state":"ready","source-port-changes":0}`,
			`set state[7]/sender-session-state "active"`,
			`new state[7]/liveness-state "up"`,
			"delete state[7]",
		)
	})
}

func TestLeafListByEntry(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := onChange()
		w.ByEntry = true
		s := subscribe(t, prefixes("192.0.2.0/24, 198.51.100.0/24"), w)
		s.commit(prefixes("198.51.100.0/24, 203.0.113.0/24"))
		s.expect(
			"delete entry[1]/allowed-sender-prefix 192.0.2.0/24",
			`new entry[1]/allowed-sender-prefix "203.0.113.0/24"`,
		)
	})
}

func TestHeartbeatSendsWhatIsNotSampled(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := onChange()
		w.Heartbeat = time.Minute
		s := subscribe(t, sessions("{stamp-session-id: 1}"), w)
		advance(time.Minute)
		s.expect(`new /stamp {"stamp-session-sender":{"sender-test-session":[{"stamp-session-id":1}]}}`)
	})
}

func TestEntryThatAnEventDeletedIsNotDeletedAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := sampled(true)
		w.Events = true
		s := subscribe(t, sessions("{stamp-session-id: 1}", "{stamp-session-id: 2}"), w)
		s.commit(sessions("{stamp-session-id: 2}"))
		advance(time.Second)
		s.expect("delete session[1]")
	})
}

func TestEventThatWaitedKeepsItsTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := subscribe(t, "{}", onChange())
		s.setEnd(5*time.Second, nil)
		s.commit(sessions("{stamp-session-id: 1}"))
		advance(time.Second)
		s.commit("{}")
		advance(4 * time.Second)
		s.expectGroups("[0s 0s 5s]")
		if got := s.eventTime.Sub(s.began); got != time.Second {
			t.Errorf("the event is dated %v, want 1s", got)
		}
	})
}

func TestOnlyAReplacedStreamIsOwedItsBacklog(t *testing.T) {
	const events = 300 // more than one call of Take returns
	for cause, want := range map[error]int{ErrReplaced: events, context.Canceled: 0} {
		hub := state.NewHub()
		ctx, cancel := context.WithCancelCause(t.Context())
		sub, _, err := hub.Subscribe(cancel)
		if err != nil {
			t.Fatal(err)
		}
		for id := range uint16(events) {
			hub.SessionChanged(nil, &agent.Session{ID: id})
		}
		cancel(cause)
		if got := len(Backlog(ctx, sub)); got != want {
			t.Errorf("%v: %d events are owed, want %d", cause, got, want)
		}
	}
}

func TestRunReturnsWhyItEndedAndUnsubscribes(t *testing.T) {
	cause := errors.New("the client has gone")
	for name, end := range map[string]func(*subscriber){
		"cancelled": func(s *subscriber) { s.cancel(cause) },
		"sink fails on an event": func(s *subscriber) {
			s.setEnd(0, cause)
			s.commit(sessions("{stamp-session-id: 1}"))
		},
		"sink fails on a sample": func(s *subscriber) { s.setEnd(0, cause) },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := subscribe(t, "{}", onChange())
				end(s)
				if err := <-s.result; !errors.Is(err, cause) {
					t.Errorf("got %v, want %v", err, cause)
				}
				if _, open := s.hub.Counts(); open != 0 {
					t.Errorf("%d subscriptions are open", open)
				}
			})
		})
	}
}

func TestEventsComeBeforeTheHeartbeatThatIncludesThem(t *testing.T) {
	for range 20 { // the stream chooses at random between two things that are due
		synctest.Test(t, func(t *testing.T) {
			w := onChange()
			w.Heartbeat = time.Minute
			s := subscribe(t, sessions("{stamp-session-id: 1}"), w)
			s.setEnd(time.Minute, nil)
			s.commit(sessions("{stamp-session-id: 1, interval: 100}"))
			s.commit(sessions("{stamp-session-id: 1, interval: 200}"))
			advance(time.Minute)
			s.expect("new session[1]/interval 100", "set session[1]/interval 200",
				`new /stamp {"stamp-session-sender":{"sender-test-session":[{"stamp-session-id":1,"interval":200}]}}`)
		})
	}
}

func TestWatchWithNothingToSampleRests(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := subscribe(t, "{}", &Watch{Events: true, Interval: MinInterval, Heartbeat: time.Minute})
		advance(2 * time.Minute)
		s.expectGroups("[0s 1m0s 2m0s]")
	})
}

// A filter may have selected only the counters of an entry, and select all of it from some change on.
func TestEntryThatAnEventSendsWholeIsSampledAnew(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := sampled(true)
		w.Events = true
		s := newSubscriber(t, sessions("{stamp-session-id: 1}"))
		hidden := s.config
		w.Filter = func(root *tree.Node) *tree.Node {
			if root.At == 0 && tree.Equal(root, hidden) { // the tree before the event
				return nil
			}
			return root
		}
		s.run(w, func(root *tree.Node) *tree.Node {
			shown := showConfig(root)
			shown.At = root.At
			return shown
		}, false)
		s.commit(sessions("{stamp-session-id: 1, interval: 100}"))
		advance(time.Second)
		const whole = `new session[1] {"stamp-session-id":1,"interval":100}`
		s.expect(whole, whole)
	})
}
