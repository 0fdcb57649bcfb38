package history

import (
	"errors"
	"time"
)

var errQueueFull = errors.New("records are lost, as too many wait for the disk")

// Configure sets the limits. Until it is called, nothing is stored or removed.
func (s *Store) Configure(limits Limits) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if limits != s.limits {
		s.limits = limits
		s.pauseOrResume()
		s.signal()
	}
}

// Append takes a record, unless the history is disabled. It keeps no part of the interval.
func (s *Store) Append(r *Record) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.Session.hasVerdict() {
		s.verdicts[r.Session.ID] = r.Session
	} else {
		delete(s.verdicts, r.Session.ID)
	}
	switch {
	case s.isTaking:
		s.enqueue(r)
		s.pauseOrResume()
		s.signal()
	case s.limits.Enabled:
		s.unstored++
		s.complainLocked(errQueueFull)
	}
}

func (s *Store) enqueue(r *Record) {
	s.lastTime = r.Time
	dropped, err := s.queue.add(r)
	if err != nil {
		s.unstored++
		s.complainLocked(err)
	}
	if dropped > 0 {
		s.unstored += uint64(dropped)
		s.complainLocked(errQueueFull)
	}
}

// pauseOrResume has the store take no records while it is disabled, or from when changes
// have filled the queue until that is empty. Each liveness and alarm ends with the pause,
// and is stated anew after it. The caller holds the lock.
func (s *Store) pauseOrResume() {
	hasRoom := s.queue.changeBytes <= maxQueuedChanges
	s.isClogged = !hasRoom || (s.isClogged && s.queue.changeBytes > 0)
	isTaking := s.limits.Enabled && !s.isClogged
	if isTaking == s.isTaking {
		return
	}
	s.isTaking = isTaking
	for _, status := range s.verdicts {
		at := s.nextTime()
		r := &Record{Kind: ChangeRecord, Time: at, At: at, Session: status}
		if !isTaking {
			r = lapse(status, at)
			r.Before = status
		}
		s.enqueue(r)
	}
	s.signal()
}

// nextTime gives a record of the store's own a microsecond to itself, as all others have.
func (s *Store) nextTime() time.Time {
	now := time.Now().Truncate(time.Microsecond)
	if next := s.lastTime.Add(time.Microsecond); next.After(now) && next.Sub(now) < time.Second {
		return next
	}
	return now
}
