package agent

import "time"

// retryPause is how often the agent looks whether the host has what it lacked.
const retryPause = 2 * time.Second

// followHost turns changes on the host into plans, until Close. It learns of
// them by trying again.
func (a *Agent) followHost() {
	for {
		select {
		case <-a.closing:
			return
		case <-a.retry.C:
			a.tryAgain()
		}
	}
}

// scheduleRetry has followHost try again after retryPause, unless a retry is due
// already. The caller holds configMu.
func (a *Agent) scheduleRetry() {
	if !a.retryIsSet {
		a.retryIsSet = true
		a.retry.Reset(retryPause)
	}
}

func (a *Agent) reflectorNeedsRetry() bool {
	return a.unbound.Text != "" || a.config.ReflectorNamesInterfaces
}

// tryAgain binds the ports that could not be bound, and follows interfaces
// that come and go.
func (a *Agent) tryAgain() {
	a.configMu.Lock() // which Apply gives back
	a.retryIsSet = false
	p := &Plan{agent: a, config: a.config}
	if a.reflectorNeedsRetry() {
		p.reflector, p.unbound = a.reflector.Prepare(a.config.Reflector)
	}
	p.steps = a.sessions.Retry()
	p.Apply()
}
