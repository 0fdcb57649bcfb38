package agent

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
	// firstAllowance stands in for the round trip until one has been measured.
	firstAllowance = 2 * time.Second
	// lateMemory, and twice the loss timeout, is longer than the dataplane knows a reply for.
	lateMemory = 3 * time.Second
)

// A watchdog judges liveness from the events of a test and its repeats. It
// needs no timer, as a probe's allowance is up when a later one is sent.
type watchdog struct {
	multiplier       int
	interval, memory time.Duration
	// roundTrip follows a rise at once, and a fall slowly.
	roundTrip time.Duration

	// The attempts since the newest that was answered: those whose reply would
	// still be known, and the number of those before.
	attempts  []attempt
	forgotten int
}

// An attempt is a probe, or the host's failure to send one.
type attempt struct {
	at         time.Duration
	probe      uint32
	answerable bool
}

// allowance is a little short of the interval, so that the next probe finds it up.
func (w *watchdog) allowance() time.Duration {
	if w.roundTrip == 0 {
		return max(w.interval*9/10, firstAllowance)
	}
	return max(w.interval*9/10, w.roundTrip*3/2)
}

func (w *watchdog) overdue(now time.Duration) bool {
	missing := w.multiplier - w.forgotten
	return missing <= 0 || missing <= len(w.attempts) && now-w.attempts[missing-1].at >= w.allowance()
}

// judge returns the state after an event of a run that began at start.
func (w *watchdog) judge(e *dataplane.Event, start time.Duration, state Liveness) Liveness {
	now := start + e.Time
	switch e.Kind {
	case dataplane.Sent, dataplane.SendFailed:
		w.attempts = append(w.attempts, attempt{now, uint32(e.Probe), e.Kind == dataplane.Sent})
		for now-w.attempts[0].at > max(w.memory, w.allowance()) {
			w.attempts, w.forgotten = w.attempts[1:], w.forgotten+1
		}
	case dataplane.Answered, dataplane.Late:
		if w.answered(uint32(e.Probe), now) {
			state = Up
		}
	case dataplane.Finished:
		for i := range w.attempts {
			w.attempts[i].answerable = false // a repeat uses the same numbers
		}
	case dataplane.Lost:
	default:
		return state
	}
	if w.overdue(now) {
		return Down
	}
	return state
}

// answered takes a reply, and reports whether no later probe has had one.
func (w *watchdog) answered(probe uint32, now time.Duration) bool {
	i := slices.IndexFunc(w.attempts, func(a attempt) bool { return a.answerable && int32(a.probe-probe) >= 0 })
	if i < 0 || w.attempts[i].probe != probe {
		return false
	}
	took := max(now-w.attempts[i].at, 1)
	w.roundTrip = max(took, w.roundTrip-(w.roundTrip-took)/16)
	rest := w.attempts[i+1:]
	if len(rest) <= i+1 {
		rest = w.attempts[:copy(w.attempts, rest)]
	}
	w.attempts, w.forgotten = rest, 0
	return true
}

// watch follows the newest run of a session that has liveness enabled.
func (s *session) watch(r *run, e *dataplane.Event) {
	if r.stopped || len(s.runs) == 0 || r != s.runs[len(s.runs)-1] {
		return
	}
	w, t := &s.watchdog, &s.spec.test
	w.multiplier, w.interval, w.memory = s.spec.multiplier, t.Interval, 2*t.LossTimeout+lateMemory
	if l := w.judge(e, r.start, s.state.Liveness); l != s.state.Liveness {
		s.state.Liveness, s.dirty = l, true
	}
}

func (s *session) forgetLiveness() { s.state.Liveness, s.watchdog = LivenessUnknown, watchdog{} }
