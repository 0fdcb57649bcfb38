package agent

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/stampd/stampd/dataplane"
)

// troubleGap is the pause after which the same error is a new one.
const troubleGap = 10 * time.Second

// keyPause is how often a session without a valid key looks for one.
const keyPause = 500 * time.Millisecond

// A session is the life of one sender-test-session. The agent's lock guards it.
type session struct {
	agent *Agent
	spec  *testSpec
	port  *dataplane.Port // nil while disabled, or if binding failed

	wanted   bool          // the test has been started, and has not ended
	stopped  bool          // it has not ended by itself
	resumeAt time.Duration // when the next repeat starts
	wakeAt   time.Duration
	keyless  bool // it is a key that resumeAt waits for
	deleted  bool
	// The last run may be sending. Any others only wait for their replies. The
	// first alone reports, so that an old result never follows a newer one.
	runs []*run

	totals      Counts
	delays      DelayTotals
	last        *Stats // of the interval that was closed last
	lastIndex   uint32
	lastTrouble time.Duration
	carried     lossSplitter // what the previous run learnt of the reflector's numbers
	watchdog    watchdog

	state     Session
	published *Session
	dirty     bool
}

// A run is one run of a session's test.
type run struct {
	session *session
	probes  *dataplane.Run
	port    *dataplane.Port
	start   time.Duration
	meter   meter
	stopped bool // ahead of its time, so no repeat follows
	keyless bool // it has ended for lack of a key

	closed   []*Stats // the intervals that it has yet to report
	finished bool
}

// begin starts the test at the given time, with all its repeats ahead.
func (s *session) begin(at time.Duration) {
	s.halt()
	s.forgetLiveness()
	s.wanted, s.stopped, s.state.RepeatsLeft = true, false, s.spec.repeats
	s.startRun(at)
}

func (s *session) startRun(at time.Duration) {
	s.resumeAt, s.dirty = never, true
	if s.port == nil {
		return
	}
	a, t := s.agent, &s.spec.test
	if s.keyless = t.Keys != nil && t.Keys.SendKey(time.Now()) == nil; s.keyless {
		s.complain(fmt.Errorf("key-chain %q: %w", t.Keys.Name, dataplane.ErrNoKey))
		s.resumeAt = a.now() + keyPause
		return
	}
	source := t.Source
	if !source.IsValid() {
		if source = netip.IPv4Unspecified(); t.Reflector.Addr().Is6() {
			source = netip.IPv6Unspecified()
		}
	}
	r, rule := &run{session: s, port: s.port, start: at}, s.spec.availability
	r.meter = meter{
		setup: &Setup{
			SSID: t.SSID, Sender: netip.AddrPortFrom(source, s.port.Number()), Reflector: t.Reflector,
			Interval: t.Interval, DSCP: t.DSCP, ECN: t.ECN, Format: t.Timescale.Format, Dialect: t.Dialect,
			NoReply: t.NoReply(), FollowUp: t.FollowUp, countsProbes: t.CountedInterface == "",
			Stateful: s.spec.stateful, Percentiles: s.spec.percentiles, Bounds: s.spec.bounds,
		},
		period: s.spec.period, totals: &s.totals, splitter: s.carried, continues: s.state.Finished > 0 || len(s.runs) > 0,
		onClose:     func(stats *Stats) { r.closed = append(r.closed, stats) },
		delayTotals: &s.delays, probes: uint64(t.Count), aligned: s.spec.aligned, rule: rule,
		slotWait: rule.wait(t.Interval, t.LossTimeout),
		wallTime: func(t time.Duration) time.Time { return a.wallTime(at + t) },
	}
	if !s.idle() && s.runsOn(s.port) {
		r.meter.splitter = lossSplitter{distrust: 1} // how far the reflector has counted is not known yet
	}
	r.probes = a.sender.Start(s.port, *t, a.epoch.Add(at))
	r.probes.Owner = r
	s.runs = append(s.runs, r)
}

// halt stops the sending, and any repeats.
func (s *session) halt() {
	s.wanted, s.stopped, s.resumeAt, s.dirty = false, true, never, true
	s.state.RepeatsLeft = min(s.state.RepeatsLeft, 0)
	for _, r := range s.runs {
		if !r.stopped {
			r.stopped = true
			r.probes.Stop()
		}
	}
}

// adjust passes new keys or a new Access Report on to the runs.
func (s *session) adjust(t *dataplane.Test) {
	if old := &s.spec.test; len(s.runs) > 0 && (old.Keys != t.Keys || old.Access != t.Access) && s.wanted && (old.Keys == nil) == (t.Keys == nil) {
		s.runs[len(s.runs)-1].probes.Adjust(t.Keys, t.Access)
	}
	if !t.Access.Report.Valid() {
		s.state.Report = dataplane.NoReport
	}
}

// setPort replaces the port. The old one stays open while a run needs it.
func (s *session) setPort(p *dataplane.Port) {
	if old := s.port; old != p {
		s.port, s.carried = p, lossSplitter{}
		s.releaseIfUnused(old)
	}
}

func (s *session) runsOn(p *dataplane.Port) bool {
	return slices.ContainsFunc(s.runs, func(r *run) bool { return r.port == p })
}

func (s *session) releaseIfUnused(p *dataplane.Port) {
	if p != nil && p != s.port && !s.runsOn(p) {
		p.Release()
	}
}

func (s *session) delete() {
	s.deleted = true
	for len(s.runs) > 0 {
		r := s.runs[0]
		s.runs = s.runs[1:]
		r.probes.Abort()
		s.releaseIfUnused(r.port)
	}
	s.setPort(nil)
	if hook := s.agent.options.OnChange; hook != nil {
		hook(s.published, nil)
	}
}

func (s *session) handle(r *run, e *dataplane.Event) {
	r.meter.handle(e)
	if s.spec.multiplier > 0 {
		s.watch(r, e)
	}
	r.meter.advance(e.Time)
	switch e.Kind {
	case dataplane.Routed:
		r.setSource(e.Source)
	case dataplane.Trouble:
		s.complain(e.Err)
		if errors.Is(e.Err, dataplane.ErrZeroSSID) && !r.stopped {
			s.halt()
		}
		r.keyless = r.keyless || errors.Is(e.Err, dataplane.ErrNoKey)
	case dataplane.Reported:
		s.state.Report, s.dirty = e.Report, true
	case dataplane.Finished:
		s.finish(r, r.start+e.Time)
	case dataplane.Late, dataplane.Duplicate, dataplane.Rejected:
		s.amendLast(r, e.Kind)
	default:
	}
	s.report()
}

// report publishes what the runs have completed, in their order.
func (s *session) report() {
	for len(s.runs) > 0 {
		r := s.runs[0]
		for _, stats := range r.closed {
			s.addHistory(stats)
		}
		if r.closed = nil; !r.finished {
			break
		}
		s.runs = slices.Delete(s.runs, 0, 1)
		s.state.Finished++
		s.dirty = true
		s.releaseIfUnused(r.port)
		s.publish()
	}
	s.publish()
}

func (r *run) setSource(addr netip.Addr) {
	setup := *r.meter.setup
	if addr.Is6() && addr.IsLinkLocalUnicast() {
		addr = addr.WithZone(setup.Reflector.Addr().Zone())
	}
	setup.Sender = netip.AddrPortFrom(addr, setup.Sender.Port())
	r.meter.setup = &setup
	if iv := r.meter.newest(); iv != nil {
		iv.stats.Setup = &setup
	}
}

// amendLast shows stragglers in the current statistics that a finished test
// keeps. Its history entry has been published, and stays as it is.
func (s *session) amendLast(r *run, kind dataplane.EventKind) {
	if len(s.runs) > 0 || s.last == nil || s.last.Setup != r.meter.setup {
		return
	}
	last := *s.last
	last.Late += one(kind == dataplane.Late)
	last.Duplicates += one(kind == dataplane.Duplicate)
	last.Rejected += one(kind == dataplane.Rejected)
	s.last = &last
}

// idle reports whether the newest run, if any, has finished.
func (s *session) idle() bool { return len(s.runs) == 0 || s.runs[len(s.runs)-1].finished }

// finish starts what follows a run. That need not wait for its report.
func (s *session) finish(r *run, now time.Duration) {
	if r.finished = true; r != s.runs[len(s.runs)-1] {
		return
	}
	if s.state.Report == dataplane.ReportPending {
		s.state.Report, s.dirty = dataplane.ReportAborted, true
	}
	if s.carried = (lossSplitter{}); r.port == s.port {
		s.carried = r.meter.splitter.carry()
	}
	switch {
	case r.stopped:
	case r.keyless:
		s.startRun(now)
	case s.state.RepeatsLeft == 0:
		s.wanted = false
	case s.spec.repeatPause > 0:
		s.resumeAt = now + s.spec.repeatPause
	default:
		s.repeat(max(now, r.start+r.meter.nextSlot))
	}
}

func (s *session) repeat(at time.Duration) {
	if s.state.RepeatsLeft > 0 {
		s.state.RepeatsLeft--
	}
	s.startRun(at)
}

// wake does what is due without an event.
func (s *session) wake(now time.Duration) {
	for _, r := range s.runs {
		r.meter.advance(now - r.start)
	}
	if s.resumeAt <= now && s.keyless {
		s.startRun(now)
	} else if s.resumeAt <= now {
		s.repeat(now)
	}
	s.report()
}

func (s *session) addHistory(stats *Stats) {
	s.lastIndex++
	stats.Index, s.last = s.lastIndex, stats
	s.trimHistory(stats)
	s.state.Alarms = judgeAlarms(s.spec.thresholds, s.state.Alarms, stats)
	s.publish() // now, as the next interval may close at once and undo an alarm
}

// trimHistory makes a new history, as the old one has been published.
func (s *session) trimHistory(more ...*Stats) {
	history := slices.Concat(s.state.History, more)
	if excess := len(history) - s.spec.historySize; excess > 0 {
		history = slices.Clone(history[excess:])
	}
	s.state.History, s.dirty = history, true
}

func (s *session) complain(err error) {
	now, text := s.agent.now(), err.Error()
	if text != s.state.Trouble.Text || now-s.lastTrouble > max(troubleGap, 2*s.spec.test.Interval) {
		s.state.Trouble, s.dirty = Trouble{text, time.Now()}, true
		s.agent.warn("sender session in trouble", "session", s.state.ID, "cause", text)
	}
	s.lastTrouble = now
}

// publish tells the agent when to wake the session, and its watcher what has
// changed.
func (s *session) publish() {
	a := s.agent
	s.wakeAt = s.resumeAt
	for _, r := range s.runs {
		if due := r.meter.due(); due != never {
			s.wakeAt = min(s.wakeAt, r.start+due)
		}
	}
	if s.wakeAt < a.scanAt {
		a.scanAt = s.wakeAt
		select {
		case a.alarm <- struct{}{}:
		default:
		}
	}
	if !s.dirty {
		return
	}
	if s.state.Active, s.dirty = len(s.runs) > 0, false; s.spec.multiplier == 0 || s.stopped || s.keyless {
		s.forgetLiveness()
	}
	before, after := s.published, s.state
	s.published = &after
	if hook := a.options.OnChange; hook != nil {
		hook(before, &after)
	}
}
