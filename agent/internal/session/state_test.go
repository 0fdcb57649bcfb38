package session_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/dataplane"
)

// wantResult checks the index of the result, which is 0 for none.
func (l *lab) wantResult(when string, index uint32) {
	l.t.Helper()
	var got uint32
	if live, _ := l.Totals(id); live.Result != nil {
		got = live.Result.Index
	}
	l.want("result "+when, got, index)
}

func TestResultSpeaksForTheTestAsItIs(t *testing.T) {
	inLab(t, func(l *lab) {
		l.restart(newSpec())
		l.wantResult("at first", 0)
		l.play(l.run(0), 0, 1)
		l.wantResult("of a completed test", 1)
		l.keep(newSpec(func(s *config.Session) { s.Name = "renamed" }), true)
		l.want("start", l.Start(id), nil)
		l.wantResult("while the same test runs again", 1)

		l.probe(l.run(1), 0, 2)
		l.restart(newSpec(func(s *config.Session) { s.Target.Port = 863 }))
		l.wantResult("after an edit", 0)
		l.finish(l.run(1))
		l.wantResult("after the old test's last interval", 0)
		l.play(l.run(2), 0, 1)
		l.wantResult("of the new test", 3)

		l.want("start", l.Start(id), nil)
		l.probe(l.run(3), 0, 2)
		l.want("stop", l.Stop(id), nil)
		l.finish(l.run(3))
		l.wantResult("after a stop", 0)

		l.restart(newSpec())
		l.play(l.run(4), 0, 1)
		l.wantResult("after the next start", 5)
		l.keep(newSpec(), false)
		l.wantResult("while disabled", 0)

		live, _ := l.Totals(id)
		l.want("intervals, and suspect ones", [2]uint64{live.Intervals.Closed, live.Intervals.Suspect}, [2]uint64{5, 2})
	})
}

func TestResultEndsWithTheKey(t *testing.T) {
	inLab(t, func(l *lab) {
		keys := &dataplane.KeyChain{Keys: []dataplane.Key{{Send: dataplane.Lifetime{End: time.Now().Add(time.Second)}}}}
		l.restart(newSpec(func(s *config.Session) { s.Test.Keys, s.Repeats = keys, 1 }))
		l.play(l.run(0), 0, 1)
		l.probe(l.run(1), 0, 2)
		l.wantResult("during the repeat", 1)
		l.pass(time.Second)
		l.emit(l.run(1), dataplane.Event{Kind: dataplane.Trouble, Err: dataplane.ErrNoKey})
		l.finish(l.run(1))
		l.want("intervals", len(l.state.History), 2)
		l.wantResult("without a key", 0)
	})
}

func TestSetupFollowsTheSourceInUse(t *testing.T) {
	inLab(t, func(l *lab) {
		wantSource := func(when, want string) {
			t.Helper()
			got := "none"
			if live, _ := l.Totals(id); live.Setup != nil {
				got = live.Setup.Sender.Addr().String()
			}
			l.want("source "+when, got, want)
		}
		route := func(run int, source string) {
			l.emit(l.run(run), dataplane.Event{Kind: dataplane.Routed, Source: netip.MustParseAddr(source)})
		}
		l.restart(newSpec(func(s *config.Session) { s.Repeats = 1 }))
		wantSource("without a route", "none")
		route(0, "192.0.2.1")
		wantSource("with a route", "192.0.2.1")
		l.play(l.run(0), 0, 1)
		wantSource("before the repeat has its route", "192.0.2.1")
		route(1, "192.0.2.9")
		wantSource("after a change", "192.0.2.9")
		l.want("stop", l.Stop(id), nil)
		wantSource("after a stop", "none")
	})
}
