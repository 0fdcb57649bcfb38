package agent

import (
	"errors"
	"net/netip"
	"reflect"
	"slices"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/gen"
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

var errClosed = errors.New("the agent is closed")

// Check reports what is wrong with a whole configuration on any host, beyond
// what the YANG model can express.
func Check(device *gen.Device) error {
	_, err := config.Empty().With(Change{Set: device})
	return err
}

// Prepare checks a change and binds the ports that it needs, but alters
// nothing that runs. The error is a *ConfigError if one entry is to blame.
func (a *Agent) Prepare(change Change, strictness Strictness) (*Plan, error) {
	a.configMu.Lock()
	p := &Plan{agent: a}
	if err := p.prepare(change, strictness); err != nil {
		p.Abort()
		return nil, err
	}
	return p, nil
}

func (p *Plan) prepare(change Change, strictness Strictness) error {
	a := p.agent
	if a.isClosing() {
		return errClosed
	}
	next, err := a.config.With(change)
	if err != nil {
		return err
	}
	p.config = next
	for _, id := range change.DeletedTests {
		if next.Sessions[uint16(id)] == nil { // otherwise the change sets it again
			p.deleted = append(p.deleted, uint16(id))
		}
	}
	if err := p.prepareReflector(strictness); err != nil {
		return err
	}
	return p.prepareSessions(strictness)
}

func (p *Plan) prepareReflector(strictness Strictness) error {
	a := p.agent
	if reflect.DeepEqual(&a.config.Reflector, &p.config.Reflector) {
		return nil
	}
	p.reflector, p.unbound = a.reflector.Prepare(p.config.Reflector)
	checker := newHostChecker(a.host, strictness)
	for _, e := range p.config.Reflector.Entries {
		var before dataplane.Match
		if previous := a.config.Entries[e.Index]; previous != nil && a.config.ReflectorEnabled {
			before = previous.Match
		}
		if e.Match == before {
			continue
		}
		if err := p.unbound[e]; err != nil && strictness >= NeedPorts {
			return config.EntryError(e.Index, err)
		}
		if err := checker.check(needsOfEntry(&e.Match), needsOfEntry(&before)); err != nil {
			return config.EntryError(e.Index, err)
		}
	}
	return nil
}

func (p *Plan) prepareSessions(strictness Strictness) error {
	a := p.agent
	checker := newHostChecker(a.host, strictness)
	for _, id := range touchedSessions(a.config, p.config) {
		spec := p.config.Sessions[id]
		before := a.config.Sessions[id]
		if before == nil || !a.config.Enables(before) {
			before = &config.Session{}
		}
		enabled := p.config.Enables(spec)
		if !enabled || !spec.NeedsRestart(&before.Runs) {
			p.steps = append(p.steps, a.sessions.Keep(spec, enabled))
			continue
		}
		if err := checker.check(needsOfTest(&spec.Test), needsOfTest(&before.Test)); err != nil {
			return config.SessionError(id, err)
		}
		step := a.sessions.Restart(spec)
		if step.Unbound != nil && strictness >= NeedPorts {
			return config.SessionError(id, step.Unbound)
		}
		p.steps = append(p.steps, step)
	}
	return nil
}

// touchedSessions returns the IDs of the sessions that are new or may differ, in
// ascending order.
func touchedSessions(before, after *config.Config) []uint16 {
	var ids []uint16
	for id, spec := range after.Sessions {
		if spec != before.Sessions[id] || after.SenderEnabled != before.SenderEnabled {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	return ids
}

// needs are what a session or an entry asks of the host. Each is optional.
type needs struct {
	address netip.Addr
	ifName  string
}

func needsOfEntry(m *dataplane.Match) needs {
	return needs{address: m.Reflector, ifName: m.Sender.Zone()}
}
func needsOfTest(t *dataplane.Test) needs { return needs{address: t.Source, ifName: t.Interface} }

// A hostChecker asks the host once about each address and interface.
type hostChecker struct {
	host       host
	strictness Strictness
	answers    map[needs]error
}

func newHostChecker(h host, strictness Strictness) *hostChecker {
	return &hostChecker{host: h, strictness: strictness, answers: map[needs]error{}}
}

// check returns an error if the host lacks what an edit newly needs.
func (c *hostChecker) check(now, before needs) error {
	if c.strictness != NeedEverything || now == before {
		return nil
	}
	err, known := c.answers[now]
	if !known {
		err = c.ask(now)
		c.answers[now] = err
	}
	return err
}

func (c *hostChecker) ask(n needs) error {
	if n.ifName != "" {
		if err := c.host.CheckInterface(n.ifName); err != nil {
			return err
		}
	}
	if n.address.IsValid() {
		return c.host.CheckAddress(n.address)
	}
	return nil
}
