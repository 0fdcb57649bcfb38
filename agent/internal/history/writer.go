package history

import (
	"errors"
	"io/fs"
	"os"
	"time"

	"github.com/stampd/stampd/agent/internal/history/pb"
)

const (
	// writePause lets records gather, so that the writes do not grow with their number.
	writePause = 50 * time.Millisecond
	// idlePause is how often an idle writer looks for old files, or tries again.
	idlePause = time.Second
	// maxWrite is how many bytes are written at once.
	maxWrite = 256 << 10
)

// A writer is the one goroutine that changes files. It keeps none open, so that it
// notices when they have been removed.
type writer struct {
	store  *Store
	folder folder
	syncer *syncer
	limits Limits // as at the start of the step

	next       uint64   // the number of the next segment
	open       *segment // the one that is appended to, or nil
	openedAt   time.Time
	newest     int64     // the newest time in the last segment
	lostNewest int64     // the same, in the last log of which the start has found only the index
	lastWrite  time.Time // or the start
	ceiling    int64     // see makeRoom
}

func newWriter(s *Store) *writer {
	return &writer{store: s, folder: s.folder, next: 1, lastWrite: s.opened, ceiling: noCeiling}
}

func (w *writer) run() {
	s := w.store
	w.syncer = startSyncer(s.folder, s.complain)
	defer w.syncer.close()
	idle := time.NewTicker(idlePause)
	defer idle.Stop()
	for s.ctx.Err() == nil {
		// This comes first, so that loading takes no processor from the daemon's start.
		select {
		case <-s.wake:
		case <-idle.C:
		case <-s.ctx.Done():
		}
		w.step()
		select {
		case <-time.After(writePause):
		case <-s.ctx.Done():
		}
	}
	w.step()
	w.seal()
}

// step does all that is due, and tells the store what has failed.
func (w *writer) step() {
	s := w.store
	s.mu.Lock()
	w.limits = s.limits
	last := s.queue.last
	s.busy = time.Now()
	s.mu.Unlock()

	if err := w.work(last); err != nil {
		s.complain(err)
	}

	s.mu.Lock()
	s.busy = time.Time{}
	s.mu.Unlock()
}

func (w *writer) work(last Serial) error {
	if !w.store.isLoaded() {
		if err := w.load(); err != nil {
			return err
		}
	}
	w.examineDoubts()
	if segments := w.store.view(); len(segments) > 0 && w.folder.lacks(segments[0].number) {
		w.forgetMissing() // whoever makes room by hand removes the oldest, or all
	}
	if w.limits.MaxSize == 0 {
		return nil
	}
	if w.open != nil && time.Since(w.openedAt) > w.limits.MaxAge/segmentsPerAge {
		w.seal()
	}
	if err := w.removeOld(); err != nil {
		w.store.complain(err) // new records may still have room
	}
	for w.hasQueued(last) {
		if err := w.writeSome(); err != nil {
			return err
		}
	}
	return nil
}

// hasQueued reports whether a record up to a serial waits.
func (w *writer) hasQueued(last Serial) bool {
	s := w.store
	s.mu.Lock()
	defer s.mu.Unlock()
	s.busy = time.Now()
	return len(s.queue.items) > 0 && s.queue.items[0].serial <= last
}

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
