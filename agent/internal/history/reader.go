package history

import (
	"context"
	"errors"
	"math"
)

// Reader goes through the records of a Query in the order in which they were appended,
// whether they are on disk yet or not. It holds one index and one record at a time,
// and belongs to one goroutine.
type Reader struct {
	store    *Store
	query    Query
	selector *selector

	// It has passed all before this place on disk, and all of this run up to the serial.
	number    uint64
	offset    int64
	serial    Serial
	lastBreak int64
}

// NewReader returns a Reader that starts at the oldest record.
func (s *Store) NewReader(q Query) *Reader {
	return &Reader{store: s, query: q, selector: q.selector()}
}

// Read calls f for each record that has been appended by now, and that it has not given
// yet. The data is for Parse, and is valid until f returns.
func (r *Reader) Read(ctx context.Context, f func(data []byte) error) error {
	return r.ReadTo(ctx, r.store.Last(), f)
}

// ReadTo is Read, but stops after the record with a serial.
func (r *Reader) ReadTo(ctx context.Context, last Serial, f func(data []byte) error) error {
	if err := r.store.AwaitLoaded(ctx); err != nil {
		return err
	}
	for r.serial < last {
		seg, queued, err := r.next()
		switch {
		case err != nil:
		case seg != nil:
			err = r.readSegment(ctx, seg, last, f)
		case len(queued) > 0:
			err = r.readQueued(ctx, queued, last, f)
		default:
			r.serial = last
		}
		if err != nil {
			return err
		}
	}
	return r.passBreaks(ctx, math.MaxInt64, f)
}

// More returns a channel that is closed when there may be more to read. It fails while
// the history is disabled, as nothing would come.
func (r *Reader) More() (<-chan struct{}, error) {
	s := r.store
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.serial < s.queue.last {
		ready := make(chan struct{})
		close(ready)
		return ready, nil
	}
	if !s.limits.Enabled {
		return nil, ErrDisabled
	}
	if s.appended == nil {
		s.appended = make(chan struct{})
	}
	return s.appended, nil
}

// next returns the first segment with anything left to read, or else records of the queue.
// So a reader that keeps up needs no disk.
func (r *Reader) next() (*segment, []item, error) {
	s := r.store
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.number == 0 { // it starts with what there is
		r.number = s.removed.number + 1
	}
	if !r.hasPassed(&s.removed) && s.removed.newest >= r.selector.since {
		return nil, nil, ErrOvertaken
	}
	for i := range s.segments {
		seg := s.segments[i]
		if r.hasPassed(&seg) {
			continue
		}
		if r.selector.overlaps(&seg) {
			return &seg, nil, nil
		}
		r.pass(&seg)
	}
	return nil, s.queue.after(r.serial), nil
}

func (r *Reader) hasPassed(seg *segment) bool {
	if seg.lastSerial != 0 && seg.lastSerial <= r.serial {
		return true
	}
	return seg.number < r.number || (seg.number == r.number && seg.size <= r.offset)
}

func (r *Reader) pass(seg *segment) {
	r.number = seg.number
	r.offset = seg.size
	r.serial = max(r.serial, seg.lastSerial)
}

func (r *Reader) readSegment(ctx context.Context, seg *segment, last Serial, f func([]byte) error) error {
	file, err := r.store.openSegment(ctx, seg)
	if errors.Is(err, errGone) {
		return r.skipGone(seg)
	}
	if err != nil {
		return err
	}
	defer file.close()
	if r.number != seg.number {
		r.number = seg.number
		r.offset = 0
	}
	isOfThisRun := seg.lastSerial != 0
	for i, e := range file.entries {
		if offsetOf(e) < r.offset || !r.selector.mayWant(sessionOf(e)) {
			continue
		}
		h, data, err := file.read(ctx, i)
		if err != nil {
			return err
		}
		if data == nil || (isOfThisRun && h.serial <= r.serial) {
			continue
		}
		if isOfThisRun && h.serial > last {
			r.offset = offsetOf(e)
			r.serial = last
			return nil
		}
		if err := r.give(ctx, &h, data, f); err != nil {
			return err
		}
	}
	r.pass(seg)
	return nil
}

// skipGone passes over a file that someone else has removed.
func (r *Reader) skipGone(seg *segment) error {
	if r.store.hasRemoved(seg.number) {
		return ErrOvertaken
	}
	r.pass(seg)
	return nil
}

func (r *Reader) readQueued(ctx context.Context, items []item, last Serial, f func([]byte) error) error {
	for i := range items {
		it := &items[i]
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		r.serial = min(it.serial, last)
		if it.serial > last {
			return nil
		}
		if !r.selector.mayWant(it.id) {
			continue
		}
		if err := r.give(ctx, &it.head, it.data(), f); err != nil {
			return err
		}
	}
	return nil
}

// give calls f for a record if it is selected, after the lapses of the breaks before it.
// A break that is found behind the reader is too late for it.
func (r *Reader) give(ctx context.Context, h *head, data []byte, f func([]byte) error) error {
	if !r.selector.wants(h) {
		return nil
	}
	if err := r.passBreaks(ctx, h.time+1, f); err != nil {
		return err
	}
	r.lastBreak = max(r.lastBreak, h.time)
	return f(data)
}
