package agent

import (
	"net/netip"
	"time"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/dataplane"
)

// Live returns the running figures of a session, if it exists.
func (a *Agent) Live(id uint16) (Live, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.sessions.Live(id)
}

// Totals is Live without the work of summing up the current interval.
func (a *Agent) Totals(id uint16) (Live, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.sessions.Totals(id)
}

// SenderCounters returns the counts that belong to no session.
func (a *Agent) SenderCounters() dataplane.SenderCounters { return a.sender.Counters() }

// Reflector is the state of the Session-Reflector, but for its flows.
type Reflector struct {
	Enabled bool
	Trouble Trouble
	dataplane.ReflectorStatus
}

// Reflector returns the state of the Session-Reflector.
func (a *Agent) Reflector() Reflector {
	r := Reflector{ReflectorStatus: a.reflector.Status()}
	missing := a.findMissingAddress(a.currentConfig().ReflectorAddresses)

	a.mu.Lock()
	defer a.mu.Unlock()
	if missing != a.missingAddress.Text {
		a.missingAddress = Trouble{Text: missing, Since: time.Now()}
	}
	r.Enabled = a.config.ReflectorEnabled
	switch {
	case a.unbound.Text != "":
		r.Trouble = a.unbound
	case missing == "" && r.Err != nil:
		r.Trouble = Trouble{Text: r.Err.Error(), Since: r.ErrTime}
	default:
		r.Trouble = a.missingAddress
	}
	return r
}

func (a *Agent) currentConfig() *config.Config {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.config
}

// findMissingAddress describes the first entry whose address the host lacks. The
// sockets do not mind, so this is looked into only when somebody reads the state.
func (a *Agent) findMissingAddress(entries map[netip.Addr]uint32) (text string) {
	var first uint32
	for addr, index := range entries {
		if err := a.host.CheckAddress(addr); err != nil && (text == "" || index < first) {
			first = index
			text = config.EntryError(index, err).Error()
		}
	}
	return text
}

// FlowIndexes returns the indexes of the reflector's flows, in ascending order.
func (a *Agent) FlowIndexes() []uint32 { return a.reflector.FlowIndexes() }

// Flow returns one of the reflector's flows, if it is still live.
func (a *Agent) Flow(index uint32) (dataplane.Flow, bool) { return a.reflector.Flow(index) }

// OneWay returns the open interval of a flow that asks for no reply, and the
// one before it. Either may be nil.
func OneWay(f *dataplane.Flow) (current, previous *OneWayStats) {
	meter, ok := f.OneWay.(*measure.OneWayMeter)
	if !ok {
		return nil, nil
	}
	return meter.Stats()
}

// KeyInUse reports whether a key may now be sent with, and accepted.
func (a *Agent) KeyInUse(chain string, id uint64) (send, accept bool) {
	c := a.currentConfig().Chains[chain]
	if c == nil {
		return false, false
	}
	now := time.Now()
	for i := range c.Keys {
		if key := &c.Keys[i]; key.ID == id {
			return key.Send.Covers(now), key.Accept.Covers(now)
		}
	}
	return false, false
}
