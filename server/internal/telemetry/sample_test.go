package telemetry

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

func sampled(suppress bool) *Watch {
	return &Watch{Sample: schema.All, Interval: time.Second, Suppress: suppress}
}

func TestSampleSendsTheDifference(t *testing.T) {
	const (
		one   = "{stamp-session-id: 1, interval: 100}"
		two   = "{stamp-session-id: 2}"
		three = "{stamp-session-id: 3}"
	)
	for name, tt := range map[string]struct {
		before, after string
		want          []string
	}{
		"nothing changed": {sessions(one), sessions(one), nil},
		"changed leaf": {
			sessions(one), sessions("{stamp-session-id: 1, interval: 200}"),
			[]string{"set session[1]/interval 200"},
		},
		"new leaf": {
			sessions(one), sessions("{stamp-session-id: 1, interval: 100, dscp-value: 46}"),
			[]string{"new session[1]/dscp-value 46"},
		},
		"deleted leaf": {
			sessions(one), sessions("{stamp-session-id: 1}"),
			[]string{"delete session[1]/interval"},
		},
		"new entry, as a whole": {
			sessions(two), sessions(one, two),
			[]string{`new session[1] {"stamp-session-id":1,"interval":100}`},
		},
		"first and last entry deleted": {
			sessions(one, two, three), sessions(two),
			[]string{"delete session[1]", "delete session[3]"},
		},
		"deleted container, without its leaves": {
			sessions("{stamp-session-id: 2, security: {key-chain: a}}"), sessions(two),
			[]string{"delete session[2]/security"},
		},
		"changed leaf-list, as a whole": {
			prefixes("192.0.2.0/25"), prefixes("192.0.2.0/25, 192.0.2.128/25"),
			[]string{`set entry[1]/allowed-sender-prefix ["192.0.2.0/25","192.0.2.128/25"]`},
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := subscribe(t, tt.before, sampled(true))
				s.commit(tt.after)
				s.expect()
				advance(time.Second)
				s.expect(tt.want...)
				advance(time.Second)
				s.expect()
			})
		})
	}
}

func TestUnsuppressedSampleRepeatsEveryLeaf(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newSubscriber(t, sessions("{stamp-session-id: 1, interval: 100}"))
		s.run(sampled(false), showConfig, true)
		s.expect(`new session[1] {"stamp-session-id":1,"interval":100}`)
		advance(time.Second)
		s.expect("set session[1]/stamp-session-id 1", "set session[1]/interval 100")
	})
}

func TestEntryThatOnlyLeadsToTheSelectionIsNeverSent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := sampled(true)
		w.Filter = func(root *tree.Node) *tree.Node {
			var intervals tree.Selection
			tree.Leaves(nil, root, func(path tree.Path) bool {
				if path.Last().Schema.Name == "interval" {
					intervals.Add(path)
				}
				return true
			})
			return intervals.Root()
		}
		s := subscribe(t, sessions("{stamp-session-id: 1, interval: 100}"), w)
		s.commit(sessions("{stamp-session-id: 2, interval: 200, dscp-value: 46}"))
		advance(time.Second)
		s.expect("delete session[1]/interval", "new session[2]/interval 200")
	})
}

func TestHeartbeatSendsWhatIsSuppressed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := sampled(true)
		w.Heartbeat = 2500 * time.Millisecond
		s := subscribe(t, sessions("{stamp-session-id: 1}"), w)
		for range 2 {
			advance(w.Heartbeat - 1)
			s.expect()
			advance(1)
			s.expect("set session[1]/stamp-session-id 1")
		}
		s.expectGroups("[0s 1s 2s 2.5s 3s 4s 5s]")
	})
}

func TestSlowSinkSkipsTicksAndKeepsTheBeat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := subscribe(t, "{}", sampled(true))
		s.setEnd(2500*time.Millisecond, nil)
		advance(5 * time.Second)
		s.expectGroups("[0s 1s 4s 5s]")
	})
}

func TestElasticWatchSamplesATenthOfTheTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w := sampled(true)
		w.Elastic = true
		s := subscribe(t, "{}", w)
		s.setEnd(250*time.Millisecond, nil)
		advance(5 * time.Second)
		s.expectGroups("[0s 1s 3.5s 4.5s]")
	})
}
