package history

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"syscall"
	"time"
)

// maxAtDisk is how many readers may wait for the disk at once. Each takes a thread, and
// cannot be cancelled.
const maxAtDisk = 8

// A logFile is a segment that is open for reading. It reads with system calls, since a
// fault on mapped memory would hold up the garbage collector, and so the probes.
type logFile struct {
	store     *Store
	file      *os.File
	segment   *segment
	entries   []entry
	buffer    []byte
	isScanned bool
}

// errGone says that a segment is to be passed over, as it is gone or cannot be read.
var errGone = errors.New("the file is gone")

// enterDisk waits for a reader's turn, which leaveDisk ends.
func (s *Store) enterDisk(ctx context.Context) error {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	select {
	case s.atDisk <- struct{}{}:
		return nil
	default: // which spares most calls the timer
	}
	select {
	case s.atDisk <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(stallTime):
		s.complain(s.folder.stalled())
		return fmt.Errorf("%w: %w", ErrUnavailable, s.folder.stalled())
	}
}

func (s *Store) leaveDisk() { <-s.atDisk }

func (s *Store) openSegment(ctx context.Context, seg *segment) (*logFile, error) {
	if err := s.enterDisk(ctx); err != nil {
		return nil, err
	}
	defer s.leaveDisk()
	file, err := s.folder.openLog(seg.number)
	if err != nil && s.hasRemoved(seg.number) {
		return nil, errGone
	}
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EIO) {
		s.addBreaks(breakAfter(seg.previous))
		s.doubt(seg.number)
		return nil, errGone
	}
	if err != nil { // which may pass, such as a lack of descriptors
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	f := &logFile{store: s, file: file, segment: seg, entries: seg.entries}
	if f.entries != nil {
		return f, nil
	}
	indexed, err := s.folder.readIndex(seg.number)
	if err != nil {
		indexed = f.scan()
	}
	f.entries = indexed.entries
	return f, nil
}

// scan is for a file with a fault. The reader needs its breaks now, and cannot wait for the writer.
func (f *logFile) scan() segment {
	f.isScanned = true
	f.store.doubt(f.segment.number)
	found, _ := scan(f.segment, f.file) // the writer tells of an error
	f.store.addBreaks(found.breaks...)
	return found
}

// read returns the record of an entry, which is valid until the next call. If it is
// damaged, read tells the store, and returns no data.
func (f *logFile) read(ctx context.Context, i int) (head, []byte, error) {
	if err := f.store.enterDisk(ctx); err != nil {
		return head{}, nil, err
	}
	defer f.store.leaveDisk()
	start := offsetOf(f.entries[i])
	end := f.segment.size
	if i+1 < len(f.entries) {
		end = offsetOf(f.entries[i+1])
	}
	length := int(min(max(end-start, 0), maxRecordSize))
	f.buffer = slices.Grow(f.buffer[:0], length)
	n, _ := f.file.ReadAt(f.buffer[:length], start) // a failure shows as a frame that is not whole
	h, data, size := openRecord(f.buffer[:n])
	if size > 0 && h.id == sessionOf(f.entries[i]) {
		return h, data, nil
	}
	if !f.isScanned {
		f.scan()
	}
	return head{}, nil, nil
}

func (f *logFile) close() { f.file.Close() }
