package history

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
)

// examine makes a segment's index anew, and sets its log aside if that is damaged.
func (w *writer) examine(old segment) (segment, error) {
	file, err := w.folder.openLog(old.number)
	if err != nil {
		return segment{}, err
	}
	defer file.Close()
	seg, err := scan(&old, file)
	if err != nil {
		return segment{}, err
	}
	seg.lastSerial = old.lastSerial
	seg.isSetAside = old.isSetAside
	w.store.addBreaks(seg.breaks...)
	if len(seg.breaks) > 0 && !seg.isSetAside {
		w.setAside(&seg)
	}
	w.finish(&seg)
	return seg, nil
}

// setAside marks a log as damaged. It needs no free space, and leaves the bytes for
// whoever wants to look into them. The sound records are still read from there.
func (w *writer) setAside(seg *segment) {
	seg.isSetAside = true
	path := w.folder.path(seg.number, damagedSuffix)
	if err := os.Rename(w.folder.path(seg.number, logSuffix), path); err != nil {
		w.store.complain(fmt.Errorf("cannot set a damaged file aside: %w", err))
		return
	}
	w.store.complain(fmt.Errorf("%s is damaged, and has been set aside; %d of its records are sound", path, seg.records))
}

// examineDoubts looks into the segments in which readers have found a fault.
func (w *writer) examineDoubts() {
	s := w.store
	for _, old := range s.view() {
		if !old.isInDoubt {
			continue
		}
		if w.open != nil && w.open.number == old.number {
			w.open = nil
		}
		seg, err := w.examine(old)
		if err != nil {
			s.complain(err)
			seg = old
			seg.isInDoubt = false
			seg.isUnreadable = true
		}
		s.mu.Lock()
		s.segments[s.find(old.number)] = seg
		s.mu.Unlock()
		if errors.Is(err, fs.ErrNotExist) {
			w.forgetMissing()
			return
		}
	}
}

// forgetMissing drops the segments whose logs someone else has removed.
func (w *writer) forgetMissing() {
	s := w.store
	for _, seg := range s.view() {
		if !w.folder.lacks(seg.number) {
			continue
		}
		_ = w.folder.remove(seg.number) // at worst its index stays
		if w.open != nil && w.open.number == seg.number {
			w.open = nil
		}
		s.addBreaks(breakAfter(seg.previous))
		s.mu.Lock()
		i := s.find(seg.number)
		if i == 0 {
			s.removed.newest = seg.newest
		}
		s.segments = slices.Delete(s.segments, i, i+1)
		s.mu.Unlock()
	}
}
