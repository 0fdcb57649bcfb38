package agent

import (
	"context"
	"time"

	"github.com/stampd/stampd/agent/internal/history"
	"github.com/stampd/stampd/agent/internal/measure"
)

// What the history keeps, and how it is read.
type (
	// Record is one thing that the history keeps.
	Record = history.Record
	// RecordKind says what a Record is about.
	RecordKind = history.Kind
	// Status is what is kept of a session beside its intervals.
	Status = history.Status
	// Interval is all that was measured in one measurement interval.
	Interval = measure.Interval
	// IntervalSum makes one Interval of many.
	IntervalSum = measure.Sum

	// HistoryQuery selects records.
	HistoryQuery = history.Query
	// HistoryReader goes through records in the order in which they were appended.
	HistoryReader = history.Reader
	// HistorySerial numbers the records that an Agent's History has been given.
	HistorySerial = history.Serial
	// HistoryState is how the history is doing.
	HistoryState = history.State
	// HistoryStretch is a time in which records are missing.
	HistoryStretch = history.Stretch
)

// The kinds of records.
const (
	IntervalRecord = history.IntervalRecord // a finished interval
	ChangeRecord   = history.ChangeRecord   // a new name, target, liveness or alarm
	DeletionRecord = history.DeletionRecord // the session was deleted
	LapseRecord    = history.LapseRecord    // nothing more is known of its liveness and alarms
)

// The reasons for which the history cannot be read.
var (
	ErrHistoryDisabled    = history.ErrDisabled
	ErrHistoryUnavailable = history.ErrUnavailable
	ErrHistoryOvertaken   = history.ErrOvertaken
)

// ParseRecord decodes a record as a HistoryReader gives it, and as the daemon sends it.
func ParseRecord(data []byte) (*Record, error) { return history.Parse(data) }

// History is the records on disk. The Agent sets its limits, and its caller appends to
// it, so that a record has the time at which the caller's subscribers were told.
// Its methods may be called from any goroutine. Only those with a context wait for the disk.
type History struct{ store *history.Store }

// History returns nil unless the Agent has an Options.StateDir.
func (a *Agent) History() *History { return a.history }

// Append stores a record in the background, unless the history is disabled.
func (h *History) Append(r *Record) { h.store.Append(r) }

// Last returns the serial of the last record that has been appended.
func (h *History) Last() HistorySerial { return h.store.Last() }

// State returns how the history is doing.
func (h *History) State() HistoryState { return h.store.State() }

// AwaitLoaded returns when the history can be read, or says why it cannot.
func (h *History) AwaitLoaded(ctx context.Context) error { return h.store.AwaitLoaded(ctx) }

// NewReader returns a reader that starts at the oldest record.
func (h *History) NewReader(q HistoryQuery) *HistoryReader { return h.store.NewReader(q) }

// Statuses calls f with the record that tells how each session of a query was just
// before its Until, and with that record's data.
func (h *History) Statuses(ctx context.Context, q HistoryQuery, f func(r *Record, data []byte) error) error {
	return h.store.Statuses(ctx, q, f)
}

// NewestIntervals calls f with up to HistorySize intervals of each session, from before
// a time, newest first. It stops where a session was deleted, or had another target.
func (h *History) NewestIntervals(ctx context.Context, sessions []Status, until time.Time, f func(*Record) error) error {
	return h.store.NewestIntervals(ctx, sessions, until, f)
}

// HasOpenInterval reports whether an interval that ended before a time still waits for
// its last replies, in one of some sessions. No IDs stand for all.
func (a *Agent) HasOpenInterval(ids []uint16, endedBefore time.Time) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.sessions.HasOpenInterval(ids, endedBefore)
}
