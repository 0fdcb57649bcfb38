package history

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"
)

// Statuses calls f with the record that tells how each session of a query was just
// before its Until, and with that record's data. Since is ignored.
func (s *Store) Statuses(ctx context.Context, q Query, f func(r *Record, data []byte) error) error {
	if err := s.AwaitLoaded(ctx); err != nil {
		return err
	}
	selected := q.selector()
	give := func(r *Record, data []byte) error {
		if !selected.hasSession(r.Session.ID, r.Session.Name) {
			return nil
		}
		if at, found := s.firstBreak(r.StatusTime().UnixNano(), selected.until); found && r.Session.hasVerdict() {
			return f(lapseAt(r.Session, at))
		}
		return f(r, data)
	}
	// An interval that had ended but was still open has a status from too late. Without
	// an earlier record, it only shows that the session was there.
	tooLate := map[uint16]*Record{}
	err := s.readBack(ctx, &q, func(r *Record, data []byte) (wantsMore bool, _ error) {
		if r.StatusTime().UnixNano() >= selected.until {
			tooLate[r.Session.ID] = &Record{Session: r.Session, At: r.At}
			return true, nil
		}
		delete(tooLate, r.Session.ID)
		return false, give(r, data)
	})
	if err != nil {
		return err
	}
	for _, id := range slices.Sorted(maps.Keys(tooLate)) {
		if err := give(lapseAt(tooLate[id].Session, tooLate[id].At.UnixNano())); err != nil {
			return err
		}
	}
	return nil
}

// NewestIntervals calls f with the intervals of some sessions that ended before a
// time, newest first. It gives up to HistorySize of each. It stops where the session
// had been deleted, or had another target than the one that is given.
func (s *Store) NewestIntervals(ctx context.Context, sessions []Status, until time.Time, f func(*Record) error) error {
	if len(sessions) == 0 {
		return nil
	}
	if err := s.AwaitLoaded(ctx); err != nil {
		return err
	}
	q := Query{Until: until}
	left := map[uint16]Status{}
	for _, status := range sessions {
		q.IDs = append(q.IDs, status.ID)
		left[status.ID] = status
	}
	return s.readBack(ctx, &q, func(r *Record, _ []byte) (wantsMore bool, _ error) {
		if r.Kind != IntervalRecord {
			return r.Kind != DeletionRecord, nil
		}
		wanted := left[r.Session.ID]
		if r.Interval.Setup.Reflector.String() != wanted.Target {
			return false, nil
		}
		wanted.HistorySize--
		left[r.Session.ID] = wanted
		return wanted.HistorySize > 0, f(r)
	})
}

// A backWalk goes from the newest record to the oldest.
type backWalk struct {
	selector *selector
	done     sessionSet
	left     int // how many sessions are not done, if the query names them all by ID; otherwise negative
	visit    func(r *Record, data []byte) (wantsMore bool, _ error)
}

// readBack gives each session's records from before the query's Until, until visit
// wants no more of that session.
func (s *Store) readBack(ctx context.Context, q *Query, visit func(*Record, []byte) (bool, error)) error {
	withoutSince := Query{IDs: q.IDs, Names: q.Names, Until: q.Until}
	w := &backWalk{selector: withoutSince.selector(), left: -1, visit: visit}
	if len(q.IDs) > 0 && len(q.Names) == 0 {
		w.left = len(q.IDs)
	}
	var queued []item
	s.mu.Lock()
	segments := slices.Clone(s.segments)
	if s.isLoaded() { // while it loads, the writer asks only about earlier runs
		queued = slices.Clone(s.queue.items)
	}
	s.mu.Unlock()

	for _, it := range slices.Backward(queued) {
		if w.wants(it.id) {
			if err := w.take(ctx, &it.head, it.data()); err != nil {
				return err
			}
		}
	}
	for _, seg := range slices.Backward(segments) {
		if w.left != 0 && w.selector.overlaps(&seg) {
			if err := w.readSegment(ctx, s, &seg); err != nil {
				return err
			}
		}
	}
	return nil
}

func (w *backWalk) wants(id uint16) bool { return w.selector.mayWant(id) && !w.done.has(id) }

func (w *backWalk) readSegment(ctx context.Context, s *Store, seg *segment) error {
	file, err := s.openSegment(ctx, seg)
	if errors.Is(err, errGone) {
		return nil
	}
	if err != nil {
		return err
	}
	defer file.close()
	for i, e := range slices.Backward(file.entries) {
		if !w.wants(sessionOf(e)) {
			continue
		}
		h, data, err := file.read(ctx, i)
		if data != nil {
			err = w.take(ctx, &h, data)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *backWalk) take(ctx context.Context, h *head, data []byte) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	if h.at >= w.selector.until {
		return nil
	}
	r, err := Parse(data)
	if err != nil {
		return nil // it is of a kind that a later release has added
	}
	wantsMore, err := w.visit(r, data)
	if !wantsMore {
		w.done.add(h.id)
		w.left--
	}
	return err
}
