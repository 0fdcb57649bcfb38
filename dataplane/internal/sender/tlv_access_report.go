package sender

import (
	"time"

	"github.com/stampd/stampd/dataplane/internal/spec"
	"github.com/stampd/stampd/dataplane/stamp"
)

// The Access Report TLV (RFC 8972, section 4.6) tells the reflector the status
// of an access network. It is not in each probe: it is sent, and sent again after
// a timeout, until it comes back or the retries are used up.
func init() {
	register(tlvHandler{
		kind: stamp.TypeAccessReport,
		read: func(g *reading, tlv stamp.TLV) { g.access = tlv.AccessReport() },
		act:  acknowledgeAccessReport,
	})
}

// accessPatience is how long a report waits for a regular probe to carry it,
// before it gets one of its own.
const accessPatience = 100 * time.Millisecond

// An accessState is how far a run's Access Report has got.
type accessState struct {
	pending   bool
	dueAt     time.Duration // the time of the next transmission, or of giving up
	triesLeft int
	inProbe   bool // the probe that is being composed carries it
}

func (r *run) beginAccessReport() {
	r.access = accessState{
		pending:   r.test.Access.Report.Valid(),
		dueAt:     max(r.now(), r.start),
		triesLeft: int(r.test.Access.Retries) + 1,
	}
	if r.access.pending {
		r.emit(spec.Reported).Report = spec.ReportPending
	}
}

func (r *run) endAccessReport(state spec.ReportState) {
	r.access.pending = false
	r.emit(spec.Reported).Report = state
}

// accessDeadline is when the report needs attention outside the slots, or never.
func (r *run) accessDeadline() time.Duration {
	a := &r.access
	if !a.pending || r.stage != sending {
		return never
	}
	canWaitForSlot := a.triesLeft > 0 && r.nextSlot <= a.dueAt+accessPatience
	if canWaitForSlot {
		return never
	}
	return a.dueAt
}

// takeAccessReport reports whether the probe that is sent now is to carry the report.
func (r *run) takeAccessReport() bool {
	a := &r.access
	if !a.pending || a.dueAt > r.now() {
		return false
	}
	if a.triesLeft == 0 {
		r.endAccessReport(spec.ReportAborted)
		return false
	}
	a.triesLeft--
	a.dueAt = r.now() + min(r.test.Access.Timeout, longest)
	return true
}

func appendAccessReport(packet []byte, r *run) []byte {
	if !r.access.inProbe {
		return packet
	}
	packet, tlv := r.test.Dialect.AppendFixed(packet, stamp.TypeAccessReport)
	tlv.PutAccessReport(r.test.Access.Report)
	return packet
}

func acknowledgeAccessReport(g *reading) {
	r := g.run
	if r.access.pending && g.understood.has(stamp.TypeAccessReport) && g.access == r.test.Access.Report {
		r.endAccessReport(spec.ReportAcknowledged)
	}
}
