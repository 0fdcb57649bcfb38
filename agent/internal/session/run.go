package session

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/dataplane"
)

// A run is one run of a session's test.
type run struct {
	session *session
	flow    *flow
	probes  Probes
	meter   *measure.Meter
	start   time.Duration

	nextProbe uint64 // the index of the next one to be Sent

	stopped    bool // the session has ended it early, so no repeat follows
	lostItsKey bool // it has ended, since no key was valid any more
	finished   bool
	closed     []*measure.Interval // the intervals that it has yet to publish
}

func (s *session) newRun(at time.Duration) *run {
	table := s.table
	test := s.target.test(s.spec)
	r := &run{session: s, flow: s.flows[0], start: at} // the dataplane sends a run from one port
	r.meter = measure.NewMeter(measure.Options{
		Setup:              s.setupOf(&test, r.flow),
		Period:             s.spec.Period,
		Aligned:            s.spec.Aligned,
		Probes:             uint64(test.Count),
		LossTimeout:        test.LossTimeout,
		Availability:       s.spec.Availability,
		DirectCountsProbes: test.CountedInterface == "",
		Flow:               s.flowStart(r.flow),
		Totals:             &s.totals,
		WallTime:           func(t time.Duration) time.Time { return table.wallTime(at + t) },
		OnClose:            r.intervalClosed,
	})
	r.probes = table.options.Sender.Start(r.flow.port, test, table.epoch.Add(at), r)
	return r
}

func (s *session) setupOf(test *dataplane.Test, f *flow) *measure.Setup {
	source := test.Source
	if !source.IsValid() {
		source = s.target.anySource()
	}
	return &measure.Setup{
		SSID:        test.SSID,
		Sender:      netip.AddrPortFrom(source, f.port.Number()),
		Reflector:   test.Reflector,
		Interval:    test.Interval,
		DSCP:        test.DSCP,
		ECN:         test.ECN,
		Dialect:     test.Dialect,
		NoReply:     test.NoReply(),
		FollowUp:    test.FollowUp,
		Format:      test.Timescale.Format,
		Stateful:    s.spec.Stateful,
		Percentiles: s.spec.Percentiles,
		Bounds:      s.spec.Bounds,
	}
}

func (r *run) intervalClosed(iv measure.Interval) { r.closed = append(r.closed, &iv) }

func (s *session) dropOldestRun() {
	f := s.runs[0].flow
	s.runs = slices.Delete(s.runs, 0, 1)
	s.releaseIfUnused(f)
}

func (s *session) handle(r *run, e *dataplane.Event) {
	if e.Kind == dataplane.Sent {
		r.noteSent(e)
	}
	r.meter.Handle(e)
	s.judgeLiveness(r, e)
	s.followSilence(r, e)
	r.meter.Advance(e.Time)
	switch e.Kind {
	case dataplane.Routed:
		r.meter.SetSource(e.Source)
	case dataplane.Trouble:
		s.handleTrouble(r, e.Err)
	case dataplane.Reported:
		s.state.Report = e.Report
		s.changed = true
	case dataplane.Finished:
		s.finish(r, r.start+e.Time)
	case dataplane.Late, dataplane.Duplicate, dataplane.Rejected:
		s.countStraggler(r, e.Kind)
	default:
	}
	s.publishRuns()
}

// noteSent comes before the meter hears of the probe, which may be the first from a new port.
func (r *run) noteSent(e *dataplane.Event) {
	r.nextProbe = e.Probe + 1
	if !r.isMeteredOnItsFlow() {
		r.meter.ChangePort(r.flow.port.Number())
	}
}

// isMeteredOnItsFlow is false from a move until the next probe. So the statistics
// of a run that had sent its last probe do not name a port that it never used.
func (r *run) isMeteredOnItsFlow() bool { return r.meter.Setup().Sender.Port() == r.flow.port.Number() }

func (s *session) handleTrouble(r *run, err error) {
	s.complain(err)
	switch {
	case errors.Is(err, dataplane.ErrZeroSSID) && !r.stopped:
		s.stop()
	case errors.Is(err, dataplane.ErrNoKey):
		r.lostItsKey = true
	}
}

// countStraggler shows a packet that comes after the end of a test in the current
// statistics. The history entry has been published, and stays as it is.
func (s *session) countStraggler(r *run, kind dataplane.EventKind) {
	isOfLastInterval := s.lastClosed != nil && s.lastClosed.Setup == r.meter.Setup()
	if len(s.runs) > 0 || !isOfLastInterval {
		return
	}
	amended := *s.lastClosed
	switch kind {
	case dataplane.Late:
		amended.Late++
	case dataplane.Duplicate:
		amended.Duplicates++
	default:
		amended.Rejected++
	}
	s.lastClosed = &amended
}

// judgeLiveness follows the newest run, if liveness is enabled.
func (s *session) judgeLiveness(r *run, e *dataplane.Event) {
	if s.spec.Multiplier == 0 || r.stopped || r != s.newestRun() {
		return
	}
	rule := measure.LivenessRule{
		Multiplier:  s.spec.Multiplier,
		Interval:    s.spec.Test.Interval,
		LossTimeout: s.spec.Test.LossTimeout,
	}
	if verdict := s.watchdog.Judge(rule, e, r.start, s.state.Liveness); verdict != s.state.Liveness {
		s.state.Liveness = verdict
		s.changed = true
	}
}

func (s *session) forgetLiveness() {
	s.state.Liveness = measure.LivenessUnknown
	s.watchdog = measure.Watchdog{}
}
