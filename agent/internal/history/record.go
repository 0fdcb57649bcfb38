package history

import (
	"time"

	"github.com/stampd/stampd/agent/internal/measure"
)

// Kind says what a Record is about. The numbers are stored.
type Kind uint8

// The kinds of records.
const (
	// IntervalRecord has a finished interval.
	IntervalRecord Kind = iota
	// ChangeRecord tells of a new name, target, liveness or alarm.
	ChangeRecord
	// DeletionRecord tells that the session was deleted.
	DeletionRecord
	// LapseRecord ends a liveness and alarms of which nothing more is known: the daemon
	// has died, the history was disabled, or records could not be stored or are gone.
	LapseRecord
)

// Record is one thing that the history keeps. Each has the whole status of its
// session, so it can be understood when those before it are gone.
type Record struct {
	Kind Kind
	// Time is when it was announced. At is the time of its data, which is earlier for
	// an interval (its end) and for a lapse (from when nothing is known).
	Time, At time.Time
	Session  Status

	// Before has the liveness and the alarms that subscribers had been told until then.
	// ClearedBy has the values that have cleared some of those alarms.
	Before    Status
	ClearedBy []measure.Alarm

	// These are of an IntervalRecord. After an edit of the target, the last interval
	// of the old one has another reflector than Session.Target.
	Index    uint32
	Interval *measure.Interval
}

// Status is what is kept of a session beside its intervals.
type Status struct {
	ID           uint16
	Name, Target string
	Liveness     measure.Liveness
	Alarms       []measure.Alarm
	HistorySize  int
}

// StatusTime returns the time at which the session had the record's status.
func (r *Record) StatusTime() time.Time {
	if r.Kind == LapseRecord {
		return r.At
	}
	return r.Time
}

// hasVerdict reports whether the status says anything about the path.
func (s *Status) hasVerdict() bool { return s.Liveness != measure.LivenessUnknown || len(s.Alarms) > 0 }

func (s Status) withoutVerdict() Status {
	s.Liveness = measure.LivenessUnknown
	s.Alarms = nil
	return s
}

// lapse returns the record that nothing is known of a session from a time on.
func lapse(s Status, at time.Time) *Record {
	return &Record{Kind: LapseRecord, Time: at, At: at, Session: s.withoutVerdict()}
}
