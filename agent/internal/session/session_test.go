package session_test

import (
	"errors"
	"net/netip"
	"testing"
	"time"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/agent/internal/fake"
	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/agent/internal/session"
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/dataplane/stamp"
)

func TestFiniteTestCompletesAndCanBeStartedAgain(t *testing.T) {
	inLab(t, func(l *lab) {
		l.restart(newSpec())
		l.wantPhase("running", 1)
		l.want("reflector", l.run(0).Test.Reflector, netip.MustParseAddrPort("192.0.2.2:862"))
		l.want("Start while running", l.Start(id), nil)
		l.wantPhase("running", 1)

		l.play(l.run(0), 0, lost)
		l.wantPhase("completed", 1)
		l.want("active", l.state.Active, false)
		l.want("counts", l.state.History[0].Counts, measure.Counts{Sent: 2, Received: 1, Lost: [3]uint64{1, 0, 0}})
		l.want("ports", l.sender.Ports(), []uint16{40000})

		l.want("Start", l.Start(id), nil)
		l.wantPhase("running", 2)
		l.want("Start of another", l.Start(id+1), session.ErrNoSession)
	})
}

func TestRepeatsPauseAndCountDown(t *testing.T) {
	inLab(t, func(l *lab) {
		l.restart(newSpec(func(s *config.Session) { s.Repeats, s.RepeatPause = 1, 5*time.Second }))
		l.play(l.run(0), 0, 1)
		l.pass(5*time.Second - 1)
		l.wantPhase("pausing", 1)
		l.want("repeats left", l.state.RepeatsLeft, int64(1))
		l.pass(1)
		l.wantPhase("running", 2)
		l.want("repeats left", l.state.RepeatsLeft, int64(0))

		// The reflector has gone on counting, so number 2 was lost on its way back.
		l.play(l.run(1), lost, 3)
		l.wantPhase("completed", 2)
		l.want("loss", l.state.History[1].Lost, [3]uint64{measure.TwoWay: 1, measure.FarEnd: 1})
	})
}

func TestRepeatWithoutPauseKeepsTheBeat(t *testing.T) {
	inLab(t, func(l *lab) {
		l.restart(newSpec(func(s *config.Session) { s.Repeats = config.Forever }))
		l.play(l.run(0), 0, 1)
		l.wantPhase("running", 2)
		l.want("start of the repeat", l.run(1).Start.Sub(l.run(0).Start), 2*interval)
		l.want("repeats left", l.state.RepeatsLeft, int64(config.Forever))
	})
}

func TestStopWaitsForRepliesAndForgetsLiveness(t *testing.T) {
	inLab(t, func(l *lab) {
		l.restart(newSpec(func(s *config.Session) { s.Repeats, s.Multiplier = 3, 2 }))
		l.probe(l.run(0), 0, 0)
		l.want("liveness", l.state.Liveness, measure.Up)

		l.want("Stop", l.Stop(id), nil)
		l.want("stopped and active", [2]bool{l.run(0).Stopped, l.state.Active}, [2]bool{true, true})
		l.want("liveness", l.state.Liveness, measure.LivenessUnknown)
		l.finish(l.run(0))
		l.wantPhase("stopped", 1)
		l.want("active", l.state.Active, false)
		l.want("suspect", l.state.History[0].Suspect(), true)
	})
}

func TestZeroSSIDStopsTheRepeatsToo(t *testing.T) {
	inLab(t, func(l *lab) {
		l.restart(newSpec(func(s *config.Session) { s.Repeats = 3 }))
		l.emit(l.run(0), dataplane.Event{Kind: dataplane.Trouble, Err: dataplane.ErrZeroSSID})
		l.finish(l.run(0))
		l.wantPhase("stopped", 1)
		l.want("trouble", l.state.Trouble.Text, dataplane.ErrZeroSSID.Error())
	})
}

func TestSessionWaitsForAValidKey(t *testing.T) {
	inLab(t, func(l *lab) {
		from := time.Now().Add(2 * time.Second)
		keys := &dataplane.KeyChain{Name: "k", Keys: []dataplane.Key{{Send: dataplane.Lifetime{Start: from, End: from.Add(time.Second)}}}}
		l.restart(newSpec(func(s *config.Session) { s.Test.Keys, s.Repeats = keys, 1 }))
		l.pass(2*time.Second - 1)
		l.wantPhase("awaitingKey", 0)
		l.want("troubles", l.troubles, []string{`key-chain "k": no key is valid for sending now`})
		l.pass(1)
		l.wantPhase("running", 1)

		l.pass(time.Second)
		l.emit(l.run(0), dataplane.Event{Kind: dataplane.Trouble, Err: dataplane.ErrNoKey})
		l.finish(l.run(0))
		l.wantPhase("awaitingKey", 1)
		l.want("repeats left", l.state.RepeatsLeft, int64(1))
	})
}

func TestSessionWaitsForItsPort(t *testing.T) {
	inLab(t, func(l *lab) {
		l.sender.Occupy(50000)
		l.restart(newSpec(func(s *config.Session) { s.Test.SourcePort = 50000 }))
		l.Apply(nil, l.Retry())
		l.wantPhase("awaitingPort", 0)
		l.want("troubles", l.troubles, []string{fake.ErrPortInUse.Error()})

		l.sender.Occupy(0)
		l.Apply(nil, l.Retry())
		l.wantPhase("running", 1)
		l.want("further retries", len(l.Retry()), 0)
	})
}

func TestOldRunKeepsItsPortAndPublishesFirst(t *testing.T) {
	inLab(t, func(l *lab) {
		l.restart(newSpec())
		l.probe(l.run(0), 0, 0)
		l.restart(newSpec(func(s *config.Session) { s.Target.Port = 863 }))
		l.want("the old run is stopped", l.run(0).Stopped, true)
		l.want("ports", l.sender.Ports(), []uint16{40000, 40001})

		l.play(l.run(1), 0, 1)
		l.want("history ahead of the old run", len(l.state.History), 0)
		live, _ := l.Live(id)
		l.want("current", live.Current.Reflector.Port(), uint16(863))

		l.finish(l.run(0))
		l.want("ports", l.sender.Ports(), []uint16{40001})
		for i, port := range []uint16{862, 863} {
			h := l.state.History[i]
			l.want("index and port", [2]int{int(h.Index), int(h.Reflector.Port())}, [2]int{i + 1, int(port)})
		}
	})
}

func TestLossHasNoDirectionWhileAnOldRunUsesTheFlow(t *testing.T) {
	inLab(t, func(l *lab) {
		l.restart(newSpec())
		l.probe(l.run(0), 0, 0)
		l.restart(newSpec(func(s *config.Session) { s.Test.DSCP = 46 }))
		l.play(l.run(1), lost, 1) // a new flow would take the missing 0 for backward loss
		l.finish(l.run(0))
		l.want("loss", l.state.History[1].Lost, [3]uint64{measure.TwoWay: 1})
	})
}

func TestAccessReportGoesToTheRunOrStartsOne(t *testing.T) {
	withReport := func(code uint8) *config.Session {
		return newSpec(func(s *config.Session) { s.Test.Access.Report = stamp.AccessReport{ID: 1, ReturnCode: code} })
	}
	inLab(t, func(l *lab) {
		l.restart(newSpec())
		l.keep(withReport(1), true)
		l.wantPhase("running", 1)
		l.want("report", l.run(0).Test.Access.Report.ReturnCode, uint8(1))
		l.emit(l.run(0), dataplane.Event{Kind: dataplane.Reported, Report: dataplane.ReportPending})
		l.play(l.run(0), lost, lost)
		l.want("state of the report", l.state.Report, dataplane.ReportAborted)

		l.keep(withReport(2), true)
		l.wantPhase("running", 2)

		l.want("Stop", l.Stop(id), nil)
		l.finish(l.run(1))
		l.keep(withReport(1), true)
		l.wantPhase("stopped", 2)
	})
}

func TestDisablingDrainsAndDeletingAborts(t *testing.T) {
	inLab(t, func(l *lab) {
		spec := newSpec()
		l.restart(spec)
		l.keep(spec, false)
		l.want("ports while replies may come", l.sender.Ports(), []uint16{40000})
		l.finish(l.run(0))
		l.want("ports", len(l.sender.Ports()), 0)
		l.want("Start fails", l.Start(id) != nil, true)

		l.restart(spec)
		l.Apply([]uint16{id}, nil)
		l.want("aborted", l.run(1).Aborted, true)
		l.want("ports", len(l.sender.Ports()), 0)
		l.finish(l.run(1)) // an event that was queued already
		l.want("state", l.state, (*session.State)(nil))
	})
}

func TestIntervalClosesWithoutAnEventAndRaisesItsAlarm(t *testing.T) {
	inLab(t, func(l *lab) {
		loss := measure.Gauge{Metric: measure.LossRatio}
		spec := newSpec(func(s *config.Session) {
			s.Test.Count, s.Period, s.HistorySize = 0, 2*interval, 1
			s.Thresholds = []measure.Threshold{{Gauge: loss, Raise: 10, Clear: 10}}
		})
		l.restart(spec)
		r := l.run(0)
		l.probe(r, 0, 0)
		l.probe(r, 1, lost)
		l.want("history before the interval's end", len(l.state.History), 0)
		l.pass(interval - timeout)
		l.want("alarm", [2]any{l.state.Alarms[0].Gauge, l.state.Alarms[0].Value}, [2]any{loss, 50.0})

		l.probe(r, 2, 1)
		l.probe(r, 3, 2)
		l.pass(interval)
		l.want("alarms", len(l.state.Alarms), 0)
		l.want("history", [2]int{len(l.state.History), int(l.state.History[0].Index)}, [2]int{1, 2})
	})
}

func TestStragglerShowsInCurrentButNotInHistory(t *testing.T) {
	inLab(t, func(l *lab) {
		l.restart(newSpec())
		l.play(l.run(0), 0, lost)
		l.emit(l.run(0), dataplane.Event{Kind: dataplane.Late, Probe: 1, Time: time.Second})
		live, _ := l.Live(id)
		l.want("late", [3]uint64{live.Current.Late, live.Totals.Late, l.state.History[0].Late}, [3]uint64{1, 1, 0})
	})
}

func TestSameTroubleIsNewOnlyAfterAPause(t *testing.T) {
	inLab(t, func(l *lab) {
		l.restart(newSpec())
		for _, pause := range []time.Duration{0, 9 * time.Second, 9 * time.Second, 11 * time.Second} {
			l.pass(pause)
			l.emit(l.run(0), dataplane.Event{Kind: dataplane.Trouble, Err: errors.New("no route")})
		}
		l.want("troubles", l.troubles, []string{"no route", "no route"})
	})
}

func TestTestsThatStartTogetherAreStaggered(t *testing.T) {
	inLab(t, func(l *lab) {
		var steps []session.Step
		for i := range uint16(20) {
			steps = append(steps, l.Restart(newSpec(func(s *config.Session) { s.Test.SSID = i + 1 })))
		}
		l.Apply(nil, steps)
		for i := range 19 {
			l.want("distance", l.run(i+1).Start.Sub(l.run(i).Start), interval/20)
		}
	})
}
