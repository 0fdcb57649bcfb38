package history

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
)

// A logFile is a segment that is open for reading. It reads with system calls, since a
// fault on mapped memory would hold up the garbage collector, and so the probes.
type logFile struct {
	store   *Store
	file    *os.File
	number  uint64
	size    int64
	entries []entry
	buffer  []byte
}

// errGone says that a segment has been removed since its caller saw it.
var errGone = errors.New("the file is gone")

func (s *Store) openSegment(seg *segment) (*logFile, error) {
	file, err := s.folder.openLog(seg.number)
	if errors.Is(err, fs.ErrNotExist) {
		s.doubt(seg.number)
		return nil, errGone
	}
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	f := &logFile{store: s, file: file, number: seg.number, size: seg.size, entries: seg.entries}
	if f.entries != nil {
		return f, nil
	}
	indexed, err := s.folder.readIndex(seg.number)
	if err != nil {
		s.doubt(seg.number)
		indexed, _, err = scan(seg.number, file)
	}
	if err != nil {
		file.Close()
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	f.entries = indexed.entries
	return f, nil
}

// read returns the record of an entry, which is valid until the next call. If it is
// damaged, read tells the store, and returns no data.
func (f *logFile) read(i int) (head, []byte) {
	start := offsetOf(f.entries[i])
	end := f.size
	if i+1 < len(f.entries) {
		end = offsetOf(f.entries[i+1])
	}
	length := int(min(max(end-start, 0), maxRecordSize))
	f.buffer = slices.Grow(f.buffer[:0], length)
	n, _ := f.file.ReadAt(f.buffer[:length], start) // a failure shows as a frame that is not whole
	h, data, size := openRecord(f.buffer[:n])
	if size == 0 || h.id != sessionOf(f.entries[i]) {
		f.store.doubt(f.number)
		return head{}, nil
	}
	return h, data
}

func (f *logFile) close() { f.file.Close() }
