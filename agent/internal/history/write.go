package history

import (
	"errors"
	"io/fs"
	"os"
	"time"

	"github.com/stampd/stampd/agent/internal/history/pb"
)

// maxWrite is how many bytes are written at once.
const maxWrite = 256 << 10

// writeSome moves the oldest records from the queue to the open segment.
func (w *writer) writeSome() error {
	s := w.store
	space, err := w.folder.space()
	if err != nil {
		return err
	}
	segmentSize := w.segmentSize(space)
	if w.open != nil && w.open.size >= segmentSize {
		w.seal()
	}
	s.mu.Lock()
	items := s.queue.take(min(segmentSize/4, maxWrite))
	s.mu.Unlock()

	written, err := w.write(items, space)

	// In one step, so that a reader finds each record in the queue or in the segment.
	s.mu.Lock()
	s.queue.done(written)
	if written > 0 {
		s.put(*w.open)
		s.pauseOrResume()
	}
	s.mu.Unlock()

	if err != nil && !isFull(err) {
		w.seal() // the fault may be in this file
	}
	if errors.Is(err, fs.ErrNotExist) {
		w.forgetMissing()
	}
	return err
}

// write returns how many of the items are whole in the open segment.
func (w *writer) write(items []item, space space) (written int, _ error) {
	seg, data, err := w.segmentToWrite()
	if err != nil {
		return 0, err
	}
	offset := seg.size
	seg.size += int64(len(data))
	for i := range items {
		data = append(data, items[i].frame...)
	}
	if err := w.makeRoom(int64(len(data)+entrySize*len(items)+indexOverhead), space); err != nil {
		return 0, err
	}
	n, err := w.folder.writeLog(seg.number, data, offset)
	for _, it := range items {
		if seg.size+int64(len(it.frame)) > offset+int64(n) {
			break
		}
		seg.add(&it.head, seg.size)
		seg.size += int64(len(it.frame))
		seg.lastSerial = it.serial
		written++
	}
	if written == 0 {
		seg.size = offset
	}
	if err != nil {
		_ = os.Truncate(w.folder.path(seg.number, logSuffix), seg.size) // or the next try overwrites the rest
	}
	if written == 0 {
		return 0, err
	}
	if w.open == nil {
		w.next++
		w.openedAt = time.Now()
	}
	w.open = &seg
	w.newest = seg.newest
	w.lastWrite = time.Now()
	w.syncer.add(seg.number)
	return written, err
}

// segmentToWrite returns the open segment, or else a new one and its header.
func (w *writer) segmentToWrite() (_ segment, header []byte, err error) {
	if w.open != nil {
		return *w.open, nil, nil
	}
	seg := segment{number: w.next, created: w.store.State().Created.UnixNano(), previous: w.newest}
	header, err = makeFrame(headerField, &pb.Header{Format: format, Created: seg.created, Previous: seg.previous})
	return seg, header, err
}

// writeLog makes the log if the data is its start.
func (f folder) writeLog(number uint64, data []byte, offset int64) (int, error) {
	flags := os.O_WRONLY
	if offset == 0 {
		flags |= os.O_CREATE | os.O_TRUNC
	}
	file, err := os.OpenFile(f.path(number, logSuffix), flags, fileMode)
	if err != nil {
		return 0, err
	}
	n, err := file.WriteAt(data, offset)
	return n, errors.Join(err, file.Close())
}

// seal ends the open segment, if there is one.
func (w *writer) seal() {
	if w.open == nil {
		return
	}
	seg := *w.open
	w.open = nil
	w.finish(&seg)
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	w.store.put(seg)
}

// finish moves a segment's entries to a file. If that fails, they stay in memory, and
// the next start finds them in the log.
func (w *writer) finish(seg *segment) {
	if w.folder.writeIndex(seg) == nil {
		seg.entries = nil
	}
}

// put adds a segment, or replaces it. The caller holds the lock.
func (s *Store) put(seg segment) {
	i := s.find(seg.number)
	if i < 0 {
		s.segments = append(s.segments, seg)
		return
	}
	seg.isInDoubt = s.segments[i].isInDoubt
	s.segments[i] = seg
}
