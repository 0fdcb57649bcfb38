package agent

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/agent/internal/session"
	"github.com/stampd/stampd/dataplane"
)

// Plan is a Change that can no longer fail. Until it is applied or aborted, no
// other can be prepared.
type Plan struct {
	agent   *Agent
	config  *config.Config
	deleted []uint16
	steps   []session.Step
	done    bool // it has been applied or aborted

	reflector reflectorPlan              // nil if the reflector is not affected
	unbound   map[*dataplane.Entry]error // nil if its ports have not been tried
}

// Abort gives up the plan and its ports. After Apply or Abort it does nothing.
func (p *Plan) Abort() {
	if p.done {
		return
	}
	p.done = true
	defer p.agent.configMu.Unlock()
	if p.reflector != nil {
		p.reflector.Abort()
	}
	for i := range p.steps {
		p.steps[i].Abort()
	}
}

// Apply puts the change into effect. Sessions that it does not touch go on
// undisturbed. After Apply or Abort it does nothing.
func (p *Plan) Apply() {
	if p.done {
		return
	}
	p.done = true
	a := p.agent
	defer a.configMu.Unlock()
	if p.reflector != nil {
		p.reflector.Apply()
	}
	if names := p.config.HardwareTimestamps; !slices.Equal(names, a.config.HardwareTimestamps) {
		a.host.UseHardwareTimestamps(names)
	}

	a.mu.Lock()
	defer a.mu.Unlock()
	a.config = p.config
	if p.unbound != nil {
		a.noteUnbound(p.unbound)
	}
	a.sessions.Apply(p.deleted, p.steps)
	if a.history != nil {
		a.configureHistory(p.config)
	}

	lacksPort := func(step session.Step) bool { return step.Unbound != nil }
	if a.reflectorLacksPort() || slices.ContainsFunc(p.steps, lacksPort) {
		a.scheduleRetry()
	}
}

// noteUnbound makes the first entry without a port the reflector's trouble.
func (a *Agent) noteUnbound(unbound map[*dataplane.Entry]error) {
	if len(unbound) == 0 {
		a.unbound = Trouble{}
		return
	}
	entries := slices.Collect(maps.Keys(unbound))
	first := slices.MinFunc(entries, func(a, b *dataplane.Entry) int { return cmp.Compare(a.Index, b.Index) })
	if text := config.EntryError(first.Index, unbound[first]).Error(); text != a.unbound.Text {
		a.unbound = Trouble{Text: text, Since: time.Now()}
		a.warnOfReflector(text)
	}
}
