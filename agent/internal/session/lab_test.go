package session_test

import (
	"net/netip"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/agent/internal/fake"
	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/agent/internal/session"
	"github.com/stampd/stampd/dataplane"
)

const (
	id       = 7
	interval = 100 * time.Millisecond
	timeout  = 50 * time.Millisecond
)

// A lab is a Table with a fake sender, on a fake clock.
type lab struct {
	*session.Table
	t         *testing.T
	sender    *fake.Sender
	state     *session.State // the last that was published
	troubles  []string
	intervals []*measure.Interval
	indexes   indexes
	hadAlarm  bool
}

func inLab(t *testing.T, test func(*lab)) {
	synctest.Test(t, func(t *testing.T) {
		l := &lab{t: t, sender: fake.NewSender(), indexes: indexes{}}
		l.Table = session.NewTable(session.Options{
			Sender:        l.sender,
			OnChange:      l.changed,
			OnInterval:    func(iv *measure.Interval) { l.intervals = append(l.intervals, iv) },
			Indexes:       l.indexes,
			OnTrouble:     func(_ uint16, cause string) { l.troubles = append(l.troubles, cause) },
			OnEarlierWake: func() {},
		})
		test(l)
	})
}

func (l *lab) changed(_, after *session.State) {
	l.state = after
	l.hadAlarm = l.hadAlarm || (after != nil && len(after.Alarms) > 0)
}

// newSpec returns a test of two probes with no repeat, after some edits.
func newSpec(edits ...func(*config.Session)) *config.Session {
	s := &config.Session{Enabled: true, HistorySize: 4}
	s.Target = config.Target{Address: netip.MustParseAddr("192.0.2.2"), Port: 862}
	s.Test = dataplane.Test{SSID: id, Interval: interval, LossTimeout: timeout, Count: 2}
	s.Period, s.Stateful = measure.Never, true
	for _, edit := range edits {
		edit(s)
	}
	return s
}

func (l *lab) restart(spec *config.Session) { l.Apply(nil, []session.Step{l.Restart(spec)}) }

func (l *lab) keep(spec *config.Session, enabled bool) {
	l.Apply(nil, []session.Step{l.Keep(spec, enabled)})
}

func (l *lab) run(i int) *fake.Run { return l.sender.Runs()[i] }

func (l *lab) emit(r *fake.Run, events ...dataplane.Event) {
	l.sender.Emit(r, events...)
	events, _ = l.sender.Events(nil)
	for i := range events {
		l.Handle(&events[i])
	}
}

// pass lets time go by on the fake clock, and wakes the table when it asks.
func (l *lab) pass(d time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); {
		time.Sleep(min(l.Wake(), time.Until(end)))
	}
	l.Wake()
}

const lost = -1

// probe plays the nth probe of a run, whose reply has the given number or is lost.
func (l *lab) probe(r *fake.Run, n uint64, reflectorSeq int) {
	slot := time.Duration(n) * interval
	l.pass(time.Until(r.Start.Add(slot)))
	l.emit(r, dataplane.Event{Kind: dataplane.Sent, Probe: n, Slot: slot, Next: slot + interval, Time: slot})
	end := dataplane.Event{Kind: dataplane.Lost, Probe: n, Time: slot + timeout}
	if reflectorSeq != lost {
		end.Kind, end.Time = dataplane.Answered, slot+2*time.Millisecond
		end.Reply = dataplane.Reply{Seq: uint32(reflectorSeq), Forward: time.Millisecond, Backward: time.Millisecond}
	}
	l.pass(time.Until(r.Start.Add(end.Time)))
	l.emit(r, end)
}

func (l *lab) finish(r *fake.Run) {
	l.emit(r, dataplane.Event{Kind: dataplane.Finished, Time: time.Since(r.Start)})
}

// play plays a whole run.
func (l *lab) play(r *fake.Run, reflectorSeqs ...int) {
	for n, seq := range reflectorSeqs {
		l.probe(r, uint64(n), seq)
	}
	l.finish(r)
}

func (l *lab) want(what string, got, want any) {
	l.t.Helper()
	if !reflect.DeepEqual(got, want) {
		l.t.Fatalf("%s: got %+v, want %+v", what, got, want)
	}
}

func (l *lab) wantPhase(phase string, runsStarted int) {
	l.t.Helper()
	l.want("phase", l.Phase(id), phase)
	l.want("runs started", len(l.sender.Runs()), runsStarted)
}
