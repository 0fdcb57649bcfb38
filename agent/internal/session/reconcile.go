package session

import (
	"slices"
	"time"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/dataplane"
)

const (
	// Tests that start together are spread over their interval, but at most
	// this far apart.
	maxStagger = 10 * time.Millisecond
	// startLead is the time that it takes to start one test.
	startLead = 10 * time.Microsecond
)

// Step is what is to become of one session. An edit and a change on the host
// both reach a session as a Step, and by no other way.
//
// Making a Step reads only what Apply and a Round write. So it may overlap with
// any other call of the Table, and a slow bind holds up no event.
type Step struct {
	// Unbound is why the session has no port. Apply makes that its trouble.
	Unbound error

	spec     *config.Session
	enabled  bool
	action   action
	target   target
	flows    []*flow
	newFlows []*flow // those that were bound for this step
}

// An action is what a step does to the test of a session.
type action uint8

const (
	keepTest    action = iota // it goes on, if the session is enabled
	restartTest               // it starts anew
	supplyPort                // it gets the port that it lacked, and is otherwise left alone
)

// Keep returns the step to a spec that a running test can go on under. If the
// session is not enabled, it stops and gives up its ports.
func (t *Table) Keep(spec *config.Session, enabled bool) Step {
	step := Step{spec: spec, enabled: enabled, target: resolve(spec.Target)}
	if s := t.sessions[spec.Test.SSID]; s != nil && enabled {
		step.flows = s.flows
	}
	return step
}

// Restart returns the step that starts a test anew, and binds its ports.
func (t *Table) Restart(spec *config.Session) Step { return t.bind(spec, restartTest) }

func (t *Table) bind(spec *config.Session, a action) Step {
	step := t.Keep(spec, true)
	step.action = a
	current := step.flows
	test := step.target.test(spec)
	step.flows, step.Unbound = bindFlows(t.options.Sender, &test, current)
	for _, f := range step.flows {
		if !slices.Contains(current, f) {
			step.newFlows = append(step.newFlows, f)
		}
	}
	return step
}

// Retry returns a step for each enabled session that has no port. Whether its
// test then runs is left to Apply, as a Stop or a Start may come in between.
func (t *Table) Retry() []Step {
	var steps []Step
	for _, s := range t.sessions {
		if s.enabled && len(s.flows) == 0 {
			steps = append(steps, t.bind(s.spec, supplyPort))
		}
	}
	return steps
}

// Abort gives up the ports that were bound for the step.
func (step *Step) Abort() {
	for _, f := range step.newFlows {
		f.port.Release()
	}
}

// Apply deletes some sessions, and takes the steps. The tests that start are
// staggered, so that they do not send in bursts.
func (t *Table) Apply(deletedIDs []uint16, steps []Step) {
	// Backward is cheapest for a watcher that keeps a sorted list.
	for _, id := range slices.Backward(deletedIDs) {
		if s := t.sessions[id]; s != nil {
			s.delete()
			delete(t.sessions, id)
		}
	}
	n := time.Duration(len(steps))
	first := t.now() + n*startLead
	for i := range steps {
		step := &steps[i]
		stagger := min(step.spec.Test.Interval/n, maxStagger)
		start := first + time.Duration(i)*stagger
		s := t.sessionFor(step.spec)
		if step.action == supplyPort {
			s.takePort(step, start)
		} else {
			s.reconcile(step, start)
		}
	}
}

// sessionFor returns the session with the ID of a spec, which is new if need be.
func (t *Table) sessionFor(spec *config.Session) *session {
	id := spec.Test.SSID
	s := t.sessions[id]
	if s == nil {
		s = &session{table: t, spec: spec, phase: stopped, resumeAt: never}
		s.state = State{ID: id, RepeatsLeft: spec.Repeats}
		t.sessions[id] = s
		if t.options.Indexes != nil {
			t.options.Indexes.Reserve(id)
		}
	}
	return s
}

// takePort takes the step of a retry. Only a test that waits for the port starts.
func (s *session) takePort(step *Step, start time.Duration) {
	s.setFlows(step.flows)
	switch {
	case step.Unbound != nil:
		s.complain(step.Unbound)
	case s.phase == awaitingPort:
		s.startRun(start)
	}
	s.publish()
}

// reconcile takes the step of an edit. If the test starts, it does so at the given time.
func (s *session) reconcile(step *Step, start time.Duration) {
	restart := step.action == restartTest
	if restart {
		s.endSilence() // it was that of another test
		s.result = nil
	} else {
		restart = step.enabled && s.needsRunFor(step.spec.Test.Access)
		s.adjust(&step.spec.Test)
	}
	s.setSpec(step.spec)
	s.enabled = step.enabled
	s.target = step.target
	s.setFlows(step.flows)
	if step.Unbound != nil {
		s.complain(step.Unbound)
	}
	switch {
	case restart:
		s.begin(start)
	case !step.enabled:
		s.stop()
	}
	s.publish()
}

// needsRunFor reports whether a new Access Report lacks a probe to carry it. A
// test that has ended by itself then runs again.
func (s *session) needsRunFor(access dataplane.AccessReporting) bool {
	isNews := access.Report.Valid() && access.Report != s.spec.Test.Access.Report
	return isNews && s.isIdle() && s.phase != stopped
}

// adjust passes new keys or a new Access Report on to the run that is sending.
func (s *session) adjust(test *dataplane.Test) {
	old := &s.spec.Test
	differs := old.Keys != test.Keys || old.Access != test.Access
	// Keys can be replaced under a run, but neither added nor taken away.
	isAdjustable := (old.Keys == nil) == (test.Keys == nil)
	if r := s.newestRun(); r != nil && s.phase.isUnderWay() && differs && isAdjustable {
		r.probes.Adjust(test.Keys, test.Access)
	}
	if !test.Access.Report.Valid() {
		s.state.Report = dataplane.NoReport
	}
}

func (s *session) setSpec(spec *config.Session) {
	s.spec = spec
	s.traits = measure.TraitsOf(&spec.Test)
	s.state.Name = spec.Name
	s.state.Target = spec.Target.String()
	s.state.HistorySize = spec.HistorySize
	s.state.Stateful = spec.Stateful
	s.state.Percentiles = spec.Percentiles
	s.state.Alarms = measure.KeepAlarms(spec.Thresholds, s.state.Alarms)
	s.renewHistory()
}
