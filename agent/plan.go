package agent

import (
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"time"

	"github.com/stampd/stampd/dataplane"
)

// Strictness says which shortcomings of the host make Prepare fail. Any others
// show in the state of the sessions that they affect, until they are over.
type Strictness uint8

// The levels of Strictness. They judge only what a Change touches.
const (
	Lenient        Strictness = iota // none
	NeedPorts                        // a port that cannot be bound
	NeedEverything                   // also a missing address or interface
)

const (
	retryPause = 2 * time.Second
	// Tests that start together are spread over their interval, but at most
	// this far apart.
	maxStagger = 10 * time.Millisecond
	// startLead is the time that it takes to start one test.
	startLead = 10 * time.Microsecond
)

// Plan is a Change that can no longer fail. Until it is applied or aborted, no
// other can be prepared.
type Plan struct {
	agent     *Agent
	config    config
	tests     []testPlan
	deleted   []uint32
	reflector *dataplane.ReflectorPlan // nil if the reflector is not affected
}

// A testPlan is what is to become of one session.
type testPlan struct {
	spec    *testSpec
	restart bool
	port    *dataplane.Port
	newPort bool
	unbound error
}

// Prepare checks a change and binds the ports that it needs, but alters
// nothing that runs. The error is a *ConfigError if one entry is to blame.
func (a *Agent) Prepare(change Change, strictness Strictness) (*Plan, error) {
	a.configMu.Lock()
	p := &Plan{agent: a, deleted: change.DeletedTests}
	var err error
	if p.config, err = a.config.with(change); err == nil {
		err = p.prepareReflector(strictness)
	}
	if err == nil {
		err = p.prepareTests(strictness)
	}
	if err != nil {
		p.Abort()
		return nil, err
	}
	return p, nil
}

// A hostCheck asks the host once about each address and interface.
type hostCheck map[hostQuestion]error

type hostQuestion struct {
	addr   netip.Addr
	ifName string
}

func (h hostCheck) check(q, before hostQuestion) error {
	err, known := h[q]
	if !known && q != before {
		if q.ifName != "" {
			err = dataplane.CheckInterface(q.ifName)
		}
		if err == nil && q.addr.IsValid() {
			err = dataplane.CheckAddress(q.addr)
		}
		h[q] = err
	}
	return err
}

func (p *Plan) prepareReflector(strictness Strictness) error {
	old := &p.agent.config
	if reflect.DeepEqual(&old.reflector, &p.config.reflector) {
		return nil
	}
	p.reflector = p.agent.reflector.Prepare(p.config.reflector)
	host := hostCheck{}
	for _, e := range p.config.reflector.Entries {
		var before dataplane.Match
		if previous := old.entries[e.Index]; previous != nil && old.reflectorEnabled {
			before = previous.Match
		}
		if e.Match == before {
			continue
		}
		if err := p.reflector.Unbound[e]; err != nil && strictness >= NeedPorts {
			return entryError(e.Index, err)
		}
		if strictness == NeedEverything {
			q := hostQuestion{e.Match.Reflector, e.Match.Sender.Zone()}
			if err := host.check(q, hostQuestion{before.Reflector, before.Sender.Zone()}); err != nil {
				return entryError(e.Index, err)
			}
		}
	}
	return nil
}

func (p *Plan) prepareTests(strictness Strictness) error {
	a, old := p.agent, &p.agent.config
	var ids []uint16
	for id, spec := range p.config.tests {
		if spec != old.tests[id] || p.config.senderEnabled != old.senderEnabled {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	host := hostCheck{}
	for _, id := range ids {
		spec, before := p.config.tests[id], old.tests[id]
		if before == nil || !old.enables(before) {
			before = &testSpec{}
		}
		tp := testPlan{spec: spec, restart: p.config.enables(spec) && !spec.equal(&before.runSpec)}
		if s := a.sessions[id]; s != nil && p.config.enables(spec) {
			tp.port = s.port
		}
		if t, b := &spec.test, &before.test; tp.restart {
			if strictness == NeedEverything {
				if err := host.check(hostQuestion{t.Source, t.Interface}, hostQuestion{b.Source, b.Interface}); err != nil {
					return testError(id, err)
				}
			}
			if tp.bind(a.sender); tp.unbound != nil && strictness >= NeedPorts {
				return testError(id, tp.unbound)
			}
		}
		p.tests = append(p.tests, tp)
	}
	return nil
}

func (tp *testPlan) bind(sender *dataplane.Sender) {
	current := tp.port
	tp.port, tp.unbound = sender.Bind(&tp.spec.test, current)
	tp.newPort = tp.port != nil && tp.port != current
}

// Abort gives up the plan and its ports.
func (p *Plan) Abort() {
	defer p.agent.configMu.Unlock()
	if p.reflector != nil {
		p.reflector.Abort()
	}
	for _, tp := range p.tests {
		if tp.newPort {
			tp.port.Release()
		}
	}
}

// Apply puts the change into effect. Sessions that it does not touch go on
// undisturbed.
func (p *Plan) Apply() {
	a := p.agent
	defer a.configMu.Unlock()
	if p.reflector != nil {
		p.reflector.Apply()
	}
	if names := p.config.hardwareTimestamps; !slices.Equal(names, a.config.hardwareTimestamps) {
		dataplane.UseHardwareTimestamps(names)
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	a.config = p.config
	if p.reflector != nil {
		a.noteUnbound(p.reflector.Unbound)
	}
	for _, id := range slices.Backward(p.deleted) { // which is cheapest for a watcher with a sorted list
		if s := a.sessions[uint16(id)]; s != nil && a.config.tests[uint16(id)] == nil {
			s.delete()
			delete(a.sessions, uint16(id))
		}
	}
	n := time.Duration(len(p.tests))
	first := a.now() + n*startLead
	needRetry := a.unbound.Text != "" || a.config.reflector.DependsOnInterfaces()
	for i, tp := range p.tests {
		a.applyTest(tp, first+time.Duration(i)*min(tp.spec.test.Interval/n, maxStagger))
		needRetry = needRetry || tp.unbound != nil
	}
	if needRetry && a.retry == nil {
		a.retry = time.AfterFunc(retryPause, a.tryAgain)
	}
}

func (a *Agent) applyTest(tp testPlan, start time.Duration) {
	id := tp.spec.test.SSID
	s := a.sessions[id]
	if s == nil {
		s = &session{agent: a, resumeAt: never, state: Session{ID: id, RepeatsLeft: min(tp.spec.repeats, 0)}}
		a.sessions[id] = s
	}
	if s.spec != nil && !tp.restart {
		// A report needs a probe to carry it, so a test that has finished runs again.
		report := tp.spec.test.Access.Report
		tp.restart = report.Valid() && report != s.spec.test.Access.Report && s.idle() && !s.stopped && a.config.enables(tp.spec)
		s.adjust(&tp.spec.test)
	}
	s.spec, s.state.Name = tp.spec, tp.spec.name
	s.state.Stateful, s.state.Percentiles = tp.spec.stateful, tp.spec.percentiles
	s.state.Alarms = judgeAlarms(tp.spec.thresholds, s.state.Alarms, nil)
	s.trimHistory()
	s.setPort(tp.port)
	if tp.unbound != nil {
		s.complain(tp.unbound)
	}
	if tp.restart {
		s.begin(start)
	} else if !a.config.enables(tp.spec) {
		s.halt()
	}
	s.publish()
}

func (a *Agent) noteUnbound(unbound map[*dataplane.Entry]error) {
	if len(unbound) == 0 {
		a.unbound = Trouble{}
		return
	}
	e := slices.MinFunc(slices.Collect(maps.Keys(unbound)), func(a, b *dataplane.Entry) int { return int(a.Index) - int(b.Index) })
	if text := entryError(e.Index, unbound[e]).Error(); text != a.unbound.Text {
		a.unbound = Trouble{text, time.Now()}
		a.warn("reflector in trouble", "cause", text)
	}
}

// tryAgain binds the ports that could not be bound, and follows interfaces
// that come and go.
func (a *Agent) tryAgain() {
	a.configMu.Lock()
	select {
	case <-a.closing:
		a.configMu.Unlock()
		return
	default:
	}
	a.retry = nil
	p := &Plan{agent: a, config: a.config}
	if a.unbound.Text != "" || a.config.reflector.DependsOnInterfaces() {
		p.reflector = a.reflector.Prepare(a.config.reflector)
	}
	for _, s := range a.sessions {
		if s.port == nil && a.config.enables(s.spec) {
			tp := testPlan{spec: s.spec, restart: true}
			tp.bind(a.sender)
			p.tests = append(p.tests, tp)
		}
	}
	p.Apply()
}
