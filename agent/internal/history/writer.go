package history

import "time"

const (
	// writePause lets records gather, so that the writes do not grow with their number.
	writePause = 50 * time.Millisecond
	// idlePause is how often an idle writer looks for old files, or tries again.
	idlePause = time.Second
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
