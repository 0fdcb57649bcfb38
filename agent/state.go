package agent

import (
	"net/netip"
	"slices"
	"time"

	"github.com/stampd/stampd/dataplane"
)

// Session is the part of a sender session's state that changes by events. It
// is never modified: a change makes a new one, for Options.OnChange.
type Session struct {
	ID     uint16
	Name   string
	Active bool
	// As configured now. Older statistics may have been made with others.
	Stateful    bool
	Percentiles [3]float64
	// RepeatsLeft counts the runs that are still to start. It is negative if
	// the test is continuous or repeats forever.
	RepeatsLeft int64
	Finished    uint64 // counts the runs that have ended
	Liveness    Liveness
	Alarms      []Alarm
	Trouble     Trouble
	Report      dataplane.ReportState
	History     []*Stats // oldest first
}

// Trouble is the latest thing that went wrong, if Text is not empty.
type Trouble struct {
	Text  string
	Since time.Time
}

// Live is the part of a sender session's state that changes with each packet.
type Live struct {
	Current *Stats // the newest interval, or nil before the first
	Totals  Counts
	Delays  DelayTotals
}

// Live returns the running figures of a session, if it exists.
func (a *Agent) Live(id uint16) (Live, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	s := a.sessions[id]
	if s == nil {
		return Live{}, false
	}
	live := Live{Current: s.last, Totals: s.totals, Delays: s.delays}
	for _, r := range s.runs {
		if iv := r.meter.newest(); iv != nil {
			live.Current = iv.snapshot()
		} else if n := len(r.closed); n > 0 {
			live.Current = new(*r.closed[n-1]) // a copy, as it has yet to get its Index
		}
	}
	return live, true
}

// Totals is Live without the work of summing up the current interval.
func (a *Agent) Totals(id uint16) (Live, bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if s := a.sessions[id]; s != nil {
		return Live{Totals: s.totals, Delays: s.delays}, true
	}
	return Live{}, false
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
	a.mu.Lock()
	addresses := a.config.reflectorAddresses
	a.mu.Unlock()
	missing := missingAddress(addresses)
	a.mu.Lock()
	defer a.mu.Unlock()
	if missing != a.homeless.Text {
		a.homeless = Trouble{missing, time.Now()}
	}
	if r.Enabled, r.Trouble = a.config.reflectorEnabled, a.unbound; r.Trouble.Text == "" {
		r.Trouble = a.homeless
	}
	if r.Trouble.Text == "" && r.Err != nil {
		r.Trouble = Trouble{r.Err.Error(), r.ErrTime}
	}
	return r
}

// missingAddress describes the first entry whose address the host lacks. The
// sockets do not mind, so this is looked into only when somebody reads the state.
func missingAddress(entries map[netip.Addr]uint32) (text string) {
	var first uint32
	for addr, index := range entries {
		if err := dataplane.CheckAddress(addr); err != nil && (text == "" || index < first) {
			first, text = index, entryError(index, err).Error()
		}
	}
	return text
}

// FlowIndexes returns the indexes of the reflector's flows, in ascending order.
func (a *Agent) FlowIndexes() []uint32 { return a.reflector.FlowIndexes() }

// Flow returns one of the reflector's flows, if it is still live.
func (a *Agent) Flow(index uint32) (dataplane.Flow, bool) { return a.reflector.Flow(index) }

// KeyInUse reports whether a key may now be sent with, and accepted.
func (a *Agent) KeyInUse(chain string, id uint64) (send, accept bool) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if c := a.config.chains[chain]; c != nil {
		if i := slices.IndexFunc(c.Keys, func(k dataplane.Key) bool { return k.ID == id }); i >= 0 {
			return c.Keys[i].Send.Covers(time.Now()), c.Keys[i].Accept.Covers(time.Now())
		}
	}
	return false, false
}
