package measure

import (
	"slices"
	"time"

	"github.com/stampd/stampd/dataplane"
)

// Liveness says whether a reflector answers.
type Liveness uint8

// The states of Liveness. It is unknown until a first reply has come or is
// overdue, and while the session is not meant to run.
const (
	LivenessUnknown Liveness = iota
	Up
	Down
)

const (
	// firstAllowance is how long a reply may take until a round trip has been measured.
	firstAllowance = 2 * time.Second
	// lateMemory, plus twice the loss timeout, is longer than the dataplane
	// recognises a late reply for.
	lateMemory = 3 * time.Second
)

// LivenessRule says when a reflector counts as down.
type LivenessRule struct {
	Multiplier            int // how many replies in a row must be overdue
	Interval, LossTimeout time.Duration
}

// Watchdog judges liveness from the events of a test and its repeats. It needs
// no timer, as a probe's allowance is up when a later one is sent. The zero
// value has seen no event.
type Watchdog struct {
	// roundTrip follows a rise at once, and a fall slowly.
	roundTrip time.Duration

	// These are the attempts since the newest one that was answered.
	attempts  []attempt // those whose reply would still be recognised
	forgotten int       // the number of those before them
}

// An attempt is a probe, or the host's failure to send one.
type attempt struct {
	at         time.Duration
	probe      uint32
	answerable bool
}

// Judge returns the state after an event of a run that began at start.
func (w *Watchdog) Judge(rule LivenessRule, e *dataplane.Event, start time.Duration, state Liveness) Liveness {
	now := start + e.Time
	switch e.Kind {
	case dataplane.Sent, dataplane.SendFailed:
		w.attempts = append(w.attempts, attempt{at: now, probe: uint32(e.Probe), answerable: e.Kind == dataplane.Sent})
		w.forgetOld(rule, now)
	case dataplane.Answered, dataplane.Late:
		if w.answered(uint32(e.Probe), now) {
			state = Up
		}
	case dataplane.Finished:
		for i := range w.attempts {
			w.attempts[i].answerable = false // a repeat uses the same numbers
		}
	case dataplane.Lost: // which only tells the time
	default:
		return state
	}
	if w.enoughAreOverdue(rule, now) {
		return Down
	}
	return state
}

// allowance is how long a reply may take before it is overdue. At its least it
// is a little short of the interval, so that it is up when the next probe is sent.
func (w *Watchdog) allowance(rule LivenessRule) time.Duration {
	least := rule.Interval * 9 / 10
	if w.roundTrip == 0 {
		return max(least, firstAllowance)
	}
	return max(least, w.roundTrip*3/2)
}

func (w *Watchdog) forgetOld(rule LivenessRule, now time.Duration) {
	memory := max(2*rule.LossTimeout+lateMemory, w.allowance(rule))
	for now-w.attempts[0].at > memory {
		w.attempts = w.attempts[1:]
		w.forgotten++
	}
}

func (w *Watchdog) enoughAreOverdue(rule LivenessRule, now time.Duration) bool {
	needed := rule.Multiplier - w.forgotten
	switch {
	case needed <= 0:
		return true
	case needed > len(w.attempts):
		return false
	}
	return now-w.attempts[needed-1].at >= w.allowance(rule)
}

// answered takes a reply, and reports whether no later probe has had one.
func (w *Watchdog) answered(probe uint32, now time.Duration) bool {
	isThisOrLater := func(a attempt) bool { return a.answerable && int32(a.probe-probe) >= 0 }
	i := slices.IndexFunc(w.attempts, isThisOrLater)
	if i < 0 || w.attempts[i].probe != probe {
		return false
	}
	took := max(now-w.attempts[i].at, 1)
	eased := w.roundTrip - (w.roundTrip-took)/16
	w.roundTrip = max(took, eased)
	w.attempts = dropFirst(w.attempts, i+1)
	w.forgotten = 0
	return true
}
