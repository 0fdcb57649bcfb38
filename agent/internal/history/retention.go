package history

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"syscall"
	"time"
)

const (
	// Whole segments are removed, so each is a small part of what is kept.
	segmentsPerSize = 64
	segmentsPerAge  = 32
	minSegmentSize  = 16 << 10
	maxSegmentSize  = 16 << 20

	// maxReserve is the free space that the history leaves to the config and the host.
	maxReserve = 128 << 20
	noCeiling  = -1
)

var errNoRoom = errors.New("the disk is nearly full, so new records wait in memory")

// isFull reports whether a write has failed for lack of space.
func isFull(err error) bool {
	return errors.Is(err, errNoRoom) || errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}

// space is what the disk has left, and how much of that is not for the history.
type space struct{ free, reserve int64 }

// space makes the folder if need be.
func (f folder) space() (space, error) {
	if err := os.MkdirAll(string(f), folderMode); err != nil {
		return space{}, err
	}
	var disk syscall.Statfs_t
	if err := syscall.Statfs(string(f), &disk); err != nil {
		return space{}, fmt.Errorf("%s: %w", f, err)
	}
	if disk.Blocks == 0 { // it does not tell its size
		return space{free: 1 << 60}, nil
	}
	block := uint64(disk.Bsize)
	return space{free: int64(disk.Bavail * block), reserve: int64(min(disk.Blocks*block/4, maxReserve))}, nil
}

func (w *writer) segmentSize(disk space) int64 {
	room := min(w.limits.MaxSize, totalBytes(w.store.view())+disk.free-disk.reserve)
	return min(max(room/segmentsPerSize, minSegmentSize), maxSegmentSize)
}

// makeRoom removes old segments until some more bytes are within the limits.
//
// Within the disk's reserve the history keeps the size that it had on reaching that,
// and swaps old for new. So it neither fills the disk, nor erases itself for another
// program that does. With half of the reserve gone, it only keeps what it has.
func (w *writer) makeRoom(bytes int64, disk space) error {
	limit := w.limits.MaxSize
	left := disk.free - bytes
	segments := w.store.view()
	size := totalBytes(segments)
	freed := max(w.ceiling-size, 0) // by the history itself, which is no sign of room
	switch {
	case left-freed >= disk.reserve:
		w.ceiling = noCeiling
	case left < disk.reserve/2:
		return fmt.Errorf("%s: %w", w.folder, errNoRoom)
	default:
		if w.ceiling == noCeiling {
			w.ceiling = size
		}
		limit = min(limit, w.ceiling)
	}
	excess := countExcess(segments, limit-bytes)
	if limit < w.limits.MaxSize && excess == len(segments) {
		return fmt.Errorf("%s: %w", w.folder, errNoRoom)
	}
	if limit < w.limits.MaxSize && excess > 0 {
		w.store.complain(fmt.Errorf("%s: the disk is nearly full, so old records are removed early", w.folder))
	}
	if w.open != nil {
		excess = min(excess, len(segments)-1)
	}
	return w.remove(segments[:excess])
}

// countExcess returns how many of the oldest segments must go to meet a size.
func countExcess(segments []segment, limit int64) (n int) {
	for size := totalBytes(segments); size > limit && n < len(segments); n++ {
		size -= segments[n].bytes()
	}
	return n
}

// removeOld removes the segments that are beyond the age or the size.
func (w *writer) removeOld() error {
	segments := w.store.view()
	expired := countExpired(segments, w.limits.MaxAge, time.Now(), time.Since(w.lastWrite))
	n := max(expired, countExcess(segments, w.limits.MaxSize))
	if n == len(segments) {
		w.open = nil
	}
	return w.remove(segments[:n])
}

// countExpired returns how many of the oldest segments are beyond an age. Idle is how
// long the daemon has run since it wrote the last one.
//
// A clock that is wrong by years must not erase the history. So a segment must also be
// old if each pause or jump since counts as a quarter of the age at most, or a day.
func countExpired(segments []segment, maxAge time.Duration, now time.Time, idle time.Duration) int {
	maxJump := max(maxAge/4, 24*time.Hour)
	var age time.Duration
	later := now
	for i, seg := range slices.Backward(segments) {
		newest := time.Unix(0, seg.newest)
		step := min(max(later.Sub(newest), 0), maxJump+idle)
		age = min(age+step, maxAge+1)
		if age > maxAge && now.Sub(newest) > maxAge {
			return i + 1
		}
		later = newest
		idle = 0
	}
	return 0
}

// remove takes the oldest segments from the disk, and from the store.
func (w *writer) remove(oldest []segment) error {
	s := w.store
	for _, seg := range oldest {
		s.mu.Lock()
		s.removed = seg // first, so that a reader knows why the file is gone
		s.mu.Unlock()
		if err := w.folder.remove(seg.number); err != nil {
			return err
		}
		s.mu.Lock()
		s.segments = slices.Delete(s.segments, 0, 1)
		s.breaks = slices.DeleteFunc(s.breaks, func(at int64) bool { return at <= seg.newest })
		s.mu.Unlock()
	}
	return nil
}
