package history

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// syncPause is how much a loss of power may take, beside the time of the disk.
const syncPause = time.Second

// A syncer has the kernel put logs on the disk. That is slow on many disks, so it has
// a goroutine of its own: what has been written survives the daemon's death without it.
type syncer struct {
	folder   folder
	complain func(error)
	closing  chan struct{}
	done     chan struct{}
	newest   uint64 // the last log whose name has been synced

	mu    sync.Mutex
	dirty map[uint64]bool
}

func startSyncer(f folder, complain func(error)) *syncer {
	s := &syncer{
		folder:   f,
		complain: complain,
		closing:  make(chan struct{}),
		done:     make(chan struct{}),
		dirty:    map[uint64]bool{},
	}
	go s.run()
	return s
}

// add notes that a log has been written to.
func (s *syncer) add(number uint64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dirty[number] = true
}

func (s *syncer) run() {
	defer close(s.done)
	tick := time.NewTicker(syncPause)
	defer tick.Stop()
	for {
		select {
		case <-tick.C:
			s.syncDirty()
		case <-s.closing:
			s.syncDirty()
			return
		}
	}
}

func (s *syncer) syncDirty() {
	s.mu.Lock()
	dirty := s.dirty
	s.dirty = map[uint64]bool{}
	s.mu.Unlock()
	for number := range dirty {
		s.syncFile(s.folder.path(number, logSuffix))
		if s.newest == 0 { // the folder may be new
			s.syncFile(filepath.Dir(string(s.folder)))
		}
		if number > s.newest {
			s.newest = number
			s.syncFile(string(s.folder))
		}
	}
}

func (s *syncer) syncFile(path string) {
	if err := syncPath(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.complain(err)
	}
}

func syncPath(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return file.Sync()
}

// close returns when all has been synced.
func (s *syncer) close() {
	close(s.closing)
	<-s.done
}
