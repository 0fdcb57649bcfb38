package history

import (
	"slices"
	"time"
)

// State is how the history is doing.
type State struct {
	Created time.Time // when the history was begun
	// Oldest is the time of the oldest data on disk, and Aged that of the newest record
	// that has been removed. Each is zero if there is none.
	Oldest, Aged time.Time
	Size         int64

	Pending      int    // the records that wait for the disk
	Unstored     uint64 // those that have been given up, since the start
	DamagedFiles int
	// Missing has the stretches, in order, in which stored records are known to be gone.
	Missing []Stretch

	// The latest thing that went wrong, if any.
	Trouble      string
	TroubleSince time.Time
}

// Stretch is the time between two others. Before is zero if no record has been stored since.
type Stretch struct{ After, Before time.Time }

// State never waits for the disk.
func (s *Store) State() State {
	s.mu.Lock()
	defer s.mu.Unlock()
	state := State{
		Created:      s.created,
		Size:         totalBytes(s.segments),
		Pending:      len(s.queue.items),
		Unstored:     s.unstored,
		DamagedFiles: s.skipped,
		Trouble:      s.trouble.text,
		TroubleSince: s.trouble.since,
	}
	for i := range s.segments {
		seg := &s.segments[i]
		if seg.isSetAside || seg.isUnreadable {
			state.DamagedFiles++
		}
		if oldest := time.Unix(0, seg.oldest); seg.records > 0 && (state.Oldest.IsZero() || oldest.Before(state.Oldest)) {
			state.Oldest = oldest
		}
	}
	for _, at := range s.breaks {
		state.Missing = append(state.Missing, stretchAfter(at, s.segments))
	}
	if s.removed.newest != 0 {
		state.Aged = time.Unix(0, s.removed.newest)
	}
	if !s.busy.IsZero() && time.Since(s.busy) > stallTime {
		state.Trouble = s.folder.stalled().Error()
		state.TroubleSince = s.busy
	}
	return state
}

func totalBytes(segments []segment) (sum int64) {
	for i := range segments {
		sum += segments[i].bytes()
	}
	return sum
}

// complain makes an error the history's trouble, unless it is that already.
func (s *Store) complain(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.complainLocked(err)
}

func (s *Store) complainLocked(err error) {
	text := err.Error()
	isRepeat := text == s.trouble.text && time.Since(s.trouble.last) < troubleGap
	s.trouble.last = time.Now()
	if !isRepeat {
		s.trouble.text = text
		s.trouble.since = s.trouble.last
		s.warn(text)
	}
}

// troubleGap is the pause after which the same error is a new one.
const troubleGap = 10 * time.Second

type trouble struct {
	text        string
	since, last time.Time
}

// doubt has the writer look into a segment in which a reader has found a fault.
func (s *Store) doubt(number uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if i := s.find(number); i >= 0 {
		s.segments[i].isInDoubt = true
		s.signal()
	}
}

// find returns where a segment is, or -1. The caller holds the lock.
func (s *Store) find(number uint64) int {
	return slices.IndexFunc(s.segments, func(seg segment) bool { return seg.number == number })
}

// view returns the segments as they are.
func (s *Store) view() []segment {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.segments)
}
