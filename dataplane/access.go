package dataplane

import (
	"time"

	"github.com/stampd/stampd/dataplane/stamp"
)

// AccessReporting is the report that a sender makes, if it is valid, and how
// it is retransmitted (RFC 8972, section 4.6).
type AccessReporting struct {
	Report  stamp.AccessReport
	Timeout time.Duration
	Retries uint8
}

// ReportState says how far an Access Report has got.
type ReportState uint8

// The states of an Access Report.
const (
	NoReport ReportState = iota
	ReportPending
	ReportAcknowledged
	ReportAborted
)

// reportPatience is how long a report waits for a regular probe to carry it,
// before it gets one of its own.
const reportPatience = 100 * time.Millisecond

type accessState struct {
	pending bool
	due     time.Duration // of the next transmission, or of giving up
	left    int           // transmissions
	inProbe bool          // the one being composed
}

func (s *Sender) beginReport(r *Run) {
	r.access = accessState{pending: r.test.Access.Report.Valid(), due: max(s.clock.Mono, r.start), left: int(r.test.Access.Retries) + 1}
	if r.access.pending {
		s.emit(r, Reported).Report = ReportPending
	}
}

func (s *Sender) endReport(r *Run, state ReportState) {
	r.access.pending = false
	s.emit(r, Reported).Report = state
}

// reportDeadline is when the report needs attention outside the slots.
func (r *Run) reportDeadline() time.Duration {
	if a := &r.access; a.pending && r.slot != never && (a.left == 0 || r.slot > a.due+reportPatience) {
		return a.due
	}
	return never
}

// takeReport reports whether the probe that is sent now is to carry the report.
func (s *Sender) takeReport(r *Run) bool {
	a := &r.access
	if !a.pending || a.due > s.clock.Mono {
		return false
	}
	if a.left == 0 {
		s.endReport(r, ReportAborted)
		return false
	}
	a.left, a.due = a.left-1, s.clock.Mono+r.test.Access.Timeout
	return true
}
