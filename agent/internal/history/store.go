// Package history keeps the finished intervals of sessions, and their changes of
// liveness and alarms, on disk.
//
// Append puts a Record into a queue in memory, and never waits. One goroutine writes
// the queue to the newest of a row of files, the segments, and removes the oldest.
// Readers go through the segments and then the queue, each on its own goroutine.
// Nothing holds the store's lock while it waits for the disk.
//
// docs/history.md says why it is plain files, and pb/history.proto has their format.
package history

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"
)

const (
	// closeWait is how long Close waits for a disk that stalls.
	closeWait = 3 * time.Second
	// stallTime is how long the disk may take before that counts as trouble.
	stallTime = 10 * time.Second
)

// The reasons for which the history cannot be read.
var (
	ErrDisabled    = errors.New("the history is disabled; set /stamp/history/enable to true")
	ErrUnavailable = errors.New("the history cannot be read")
	ErrOvertaken   = errors.New("the replay is so slow that the history has removed records before they were read")
)

// Limits say what a Store keeps.
type Limits struct {
	Enabled bool
	MaxAge  time.Duration
	MaxSize int64
}

// Store is the history in one directory. Its methods may be called from any goroutine.
type Store struct {
	folder      folder
	opened      time.Time
	warn        func(cause string)
	onLastIndex func(id uint16, index uint32)

	wake       chan struct{} // has a value when the writer has work
	loaded     chan struct{} // closed when the segments are known
	atDisk     chan struct{} // has a value for each reader that is at the disk
	ctx        context.Context
	stop       context.CancelFunc
	goroutines sync.WaitGroup

	mu        sync.Mutex
	limits    Limits // all 0 until Configure, and nothing is removed by those
	queue     queue
	isTaking  bool      // it is enabled, and not clogged
	isClogged bool      // too many changes wait for the disk
	lastTime  time.Time // of the last record that was queued
	unstored  uint64
	verdicts  map[uint16]Status // the sessions whose last record has a liveness or an alarm
	appended  chan struct{}     // closed by the next Append; nil if nobody waits
	segments  []segment         // oldest first. Only the writer changes the slice
	removed   segment           // the last that age or size has removed
	breaks    []int64           // ascending
	created   time.Time
	skipped   int       // the files that cannot be read at all
	busy      time.Time // since when the writer is at the disk; zero while it is not
	loadErr   error
	trouble   trouble
}

// Open returns at once, and reads the directory in the background. That is made
// when there is something to store. Warn is told of trouble, and must not block.
// OnLastIndex is told the index of each session's last interval, as that is read.
func Open(dir string, warn func(cause string), onLastIndex func(id uint16, index uint32)) *Store {
	s := &Store{
		folder:      folder(dir),
		opened:      time.Now(),
		warn:        warn,
		onLastIndex: onLastIndex,
		atDisk:      make(chan struct{}, maxAtDisk),
		wake:        make(chan struct{}, 1),
		loaded:      make(chan struct{}),
		queue:       newQueue(),
		verdicts:    map[uint16]Status{},
	}
	s.created = s.opened.Round(0)
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.goroutines.Go(newWriter(s).run)
	return s
}

// signal wakes the writer and the readers that follow. The caller holds the lock.
func (s *Store) signal() {
	select {
	case s.wake <- struct{}{}:
	default:
	}
	if s.appended != nil {
		close(s.appended)
		s.appended = nil
	}
}

// Last returns the serial of the last record that has been appended.
func (s *Store) Last() Serial {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.queue.last
}

// WhenLoaded calls f on a goroutine of its own, as soon as the history can be read.
// Close ends the context.
func (s *Store) WhenLoaded(f func(context.Context)) {
	s.goroutines.Go(func() {
		select {
		case <-s.loaded:
			f(s.ctx)
		case <-s.ctx.Done():
		}
	})
}

func (s *Store) isLoaded() bool {
	select {
	case <-s.loaded:
		return true
	default:
		return false
	}
}

// AwaitLoaded returns when the history can be read, or says why it cannot.
func (s *Store) AwaitLoaded(ctx context.Context) error {
	if s.isLoaded() {
		return nil
	}
	s.mu.Lock()
	err := s.loadErr
	s.mu.Unlock()
	if err != nil {
		return fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	select {
	case <-s.loaded:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(stallTime):
		return fmt.Errorf("%w yet: the disk is slow to answer; try again", ErrUnavailable)
	}
}

// Close stores what waits. If the disk stalls, it gives up, and leaves the goroutines
// that wait for the disk behind.
func (s *Store) Close() {
	s.stop()
	awaitOrGiveUp(&s.goroutines)
	if n := s.State().Pending; n > 0 {
		s.warn(fmt.Sprintf("%d records are lost, as they could not be stored before the stop", n))
	}
}

func awaitOrGiveUp(goroutines *sync.WaitGroup) {
	done := make(chan struct{})
	go func() {
		goroutines.Wait()
		close(done)
	}()
	select {
	case <-done:
	case <-time.After(closeWait):
	}
}
