package history

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"slices"
	"time"
)

// load finds the segments of earlier runs, and opens the store to readers.
func (w *writer) load() error {
	s := w.store
	segments, skipped, err := w.loadSegments()
	s.mu.Lock()
	s.loadErr = err
	s.segments = segments
	s.skipped = skipped
	s.mu.Unlock()
	if err != nil {
		return err
	}
	for _, seg := range segments {
		if seg.records > 0 {
			w.newest = seg.newest
		}
	}
	s.addBreaks(breaksOf(segments)...)
	if w.lostNewest > w.newest {
		s.addBreaks(breakAfter(w.newest))
		w.newest = w.lostNewest // so that the next header shows the break too
	}
	lapses := w.lapsesOf(w.recallSessions())

	s.mu.Lock()
	defer s.mu.Unlock()
	s.queue.addFirst(lapses)
	if i := slices.IndexFunc(segments, func(seg segment) bool { return seg.created != 0 }); i >= 0 {
		s.created = time.Unix(0, segments[i].created)
		s.removed.newest = segments[0].previous
	}
	close(s.loaded)
	return nil
}

// loadSegments also counts the files that it cannot read. It leaves those as they are.
func (w *writer) loadSegments() (segments []segment, skipped int, _ error) {
	files, err := os.ReadDir(string(w.folder))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, 0, err
	}
	for _, file := range files { // which are in the order of their numbers
		number, suffix, isOurs := parseName(file.Name())
		if !isOurs {
			continue
		}
		w.next = max(w.next, number+1)
		if suffix == indexSuffix && w.folder.lacks(number) {
			w.dropIndex(number)
		}
		if suffix == indexSuffix || (len(segments) > 0 && segments[len(segments)-1].number == number) {
			continue
		}
		seg, err := w.loadSegment(number, suffix)
		if err != nil {
			w.store.complain(err)
			skipped++
			continue
		}
		segments = append(segments, seg)
	}
	return segments, skipped, nil
}

// dropIndex removes one whose log is gone.
func (w *writer) dropIndex(number uint64) {
	if lost, err := w.folder.readIndex(number); err == nil {
		w.lostNewest = lost.newest
	}
	_ = w.folder.remove(number) // or it is tried at the next start
}

// loadSegment believes an index that fits its log. Readers check each record.
func (w *writer) loadSegment(number uint64, suffix string) (segment, error) {
	info, err := os.Stat(w.folder.path(number, suffix))
	if err != nil {
		return segment{}, err
	}
	seg, err := w.folder.readIndex(number)
	seg.number = number
	seg.isSetAside = suffix == damagedSuffix
	if err != nil || seg.size != info.Size() {
		return w.examine(seg)
	}
	seg.entries = nil
	return seg, nil
}

// recallSessions tells the indexes of each session's last interval, in case their own
// file is lost. It returns the sessions that had a liveness or alarms to the end, and the
// time of the last record. If the clock was set back, that is not the newest time.
func (w *writer) recallSessions() (open []Status, last time.Time) {
	var seen sessionSet
	err := w.store.readBack(context.Background(), &Query{}, func(r *Record, _ []byte) (wantsMore bool, _ error) {
		if last.IsZero() {
			last = r.Time
		}
		id := r.Session.ID
		if !seen.has(id) && r.Session.hasVerdict() {
			open = append(open, r.Session)
		}
		seen.add(id)
		if r.Kind != IntervalRecord {
			return true, nil
		}
		w.store.onLastIndex(id, r.Index)
		return false, nil
	})
	if err != nil {
		w.store.complain(err)
	}
	return open, last
}

// lapsesOf ends the liveness and the alarms that the daemon had when it died. They hold
// until its last record. The lapses are announced as of just before this run, so that a
// collector gets them whatever it was told last.
func (w *writer) lapsesOf(open []Status, last time.Time) (lapses []item) {
	start := w.store.opened.Truncate(time.Microsecond)
	for i, status := range open {
		r := lapse(status, start.Add(time.Duration(i-len(open))*time.Microsecond))
		if last.Before(r.Time) {
			r.At = last.Add(time.Microsecond)
		}
		r.Before = status
		it, _ := newItem(r, Serial(i+1)) // a part of a record that could be stored
		lapses = append(lapses, it)
	}
	return lapses
}
