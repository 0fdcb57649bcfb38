package history

import (
	"context"
	"slices"
	"time"
)

// A break is a time after which stored records are missing, since their file is damaged
// or gone. Any session may have gone down in those. So readers make up a lapse for each
// at a break, and what is known of it starts again with its next record.

// breakAfter returns the break that follows the last sound record.
func breakAfter(newest int64) int64 { return newest + int64(time.Microsecond) }

// addBreaks ignores one that follows no record.
func (s *Store) addBreaks(times ...int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, at := range times {
		if i, known := slices.BinarySearch(s.breaks, at); !known && at != breakAfter(0) {
			s.breaks = slices.Insert(s.breaks, i, at)
			s.warn("stored records are missing after " + time.Unix(0, at).UTC().Format(time.RFC3339))
		}
	}
}

// firstBreak returns the first one that is after a time, and before another.
func (s *Store) firstBreak(after, before int64) (at int64, found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i, _ := slices.BinarySearch(s.breaks, after+1)
	if i == len(s.breaks) || s.breaks[i] >= before {
		return 0, false
	}
	return s.breaks[i], true
}

// stretchAfter returns the time in which a break's records were. That ends with the next
// segment's start; or within one segment, with its end at the latest.
func stretchAfter(at int64, segments []segment) Stretch {
	stretch := Stretch{After: time.Unix(0, at)}
	i := slices.IndexFunc(segments, func(seg segment) bool { return seg.records > 0 && seg.newest >= at })
	switch {
	case i < 0:
	case len(segments[i].breaks) == 0 && segments[i].oldest > at && !segments[i].isInDoubt && !segments[i].isUnreadable:
		stretch.Before = time.Unix(0, segments[i].oldest)
	default:
		stretch.Before = time.Unix(0, segments[i].newest)
	}
	return stretch
}

// hasRemoved reports whether a segment is gone for its age or the size, which is no break.
func (s *Store) hasRemoved(number uint64) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return number <= s.removed.number
}

// breaksOf returns those within segments and between them.
func breaksOf(segments []segment) (breaks []int64) {
	var newest int64
	for _, seg := range segments {
		if seg.previous != newest && seg.size > 0 {
			breaks = append(breaks, breakAfter(newest))
		}
		breaks = append(breaks, seg.breaks...)
		if seg.records > 0 {
			newest = seg.newest
		}
	}
	return breaks
}

// lapseAt returns the lapse of a session at a break, and its data.
func lapseAt(status Status, at int64) (*Record, []byte) {
	r := lapse(status, time.Unix(0, at))
	it, _ := newItem(r, 0) // a part of a record that could be stored
	return r, it.data()
}

// passBreaks gives the lapses of the breaks before a time that the reader has not passed.
func (r *Reader) passBreaks(ctx context.Context, before int64, f func(data []byte) error) error {
	for {
		at, found := r.store.firstBreak(r.lastBreak, min(before, r.selector.until))
		if !found {
			return nil
		}
		r.lastBreak = at
		if at < r.selector.since {
			continue
		}
		q := Query{IDs: r.query.IDs, Names: r.query.Names, Until: time.Unix(0, at)}
		err := r.store.Statuses(ctx, q, func(last *Record, _ []byte) error {
			if !last.Session.hasVerdict() {
				return nil
			}
			_, data := lapseAt(last.Session, at)
			return f(data)
		})
		if err != nil {
			return err
		}
	}
}
