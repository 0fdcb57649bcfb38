package history

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"sync"
	"time"
)

// indexReserve is how far the file is kept ahead of the indexes that have been given out.
const indexReserve = 1000

// Indexes numbers the intervals of each SSID, so that no number is used twice, even if
// its interval was never stored. It works whatever becomes of the history's own folder.
//
// Its file has numbers of 32 bits, with the low octet first: the CRC-32C of the rest, the
// format, and one for each SSID from 1 on. No higher index has been used. Close writes the
// exact numbers, so they only jump after a crash. Its methods may be called from any goroutine.
type Indexes struct {
	path       string
	warn       func(cause string)
	wake       chan struct{}
	closing    chan struct{}
	goroutines sync.WaitGroup

	mu             sync.Mutex
	last, reserved []uint32 // by SSID
}

// OpenIndexes reads the file, if there is one. Warn is told of trouble, and must not block.
func OpenIndexes(path string, warn func(cause string)) *Indexes {
	x := &Indexes{path: path, warn: warn, wake: make(chan struct{}, 1), closing: make(chan struct{})}
	data, err := os.ReadFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		warn(err.Error())
	}
	data, isSound := openIndexes(data)
	if !isSound {
		warn(path + " is damaged; the indexes of intervals go on from those in the history")
	}
	for id := 0; id <= math.MaxUint16 && len(data) >= 4; id++ {
		x.last = append(x.last, binary.LittleEndian.Uint32(data))
		x.reserved = append(x.reserved, x.last[id])
		data = data[4:]
	}
	x.goroutines.Go(x.run)
	return x
}

// openIndexes returns the numbers of a file by SSID. The format is in the place of SSID 0.
func openIndexes(file []byte) (numbers []byte, isSound bool) {
	if len(file) < 8 {
		return nil, len(file) == 0
	}
	numbers = file[4:]
	if binary.LittleEndian.Uint32(file) != crc32.Checksum(numbers, castagnoli) || binary.LittleEndian.Uint32(numbers) != format {
		return nil, false
	}
	return numbers, true
}

// Next returns the index of a session's next interval. It never waits.
func (x *Indexes) Next(id uint16) uint32 {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.grow(id)
	x.last[id]++
	x.reserve(id)
	return x.last[id]
}

// Reserve sets indexes aside for a new session, before its first interval ends.
func (x *Indexes) Reserve(id uint16) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.grow(id)
	x.reserve(id)
}

// Pass takes an index from the history. If that is news, the file was lost, and the
// indexes jump as after a crash.
func (x *Indexes) Pass(id uint16, index uint32) {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.grow(id)
	if index > x.last[id] {
		x.last[id] = index + indexReserve
		x.reserve(id)
	}
}

func (x *Indexes) grow(id uint16) {
	for len(x.last) <= int(id) {
		x.last = append(x.last, 0)
		x.reserved = append(x.reserved, 0)
	}
}

func (x *Indexes) reserve(id uint16) {
	if x.reserved[id] > x.last[id]+indexReserve/2 {
		return
	}
	x.reserved[id] = x.last[id] + indexReserve
	select {
	case x.wake <- struct{}{}:
	default:
	}
}

func (x *Indexes) run() {
	var retry <-chan time.Time // nil unless the last write has failed
	for {
		select {
		case <-x.wake:
		case <-retry:
		case <-x.closing:
			_ = x.write(&x.last) // otherwise the reserve stays, which is as safe
			return
		}
		err := x.write(&x.reserved)
		if err != nil && retry == nil {
			x.warn(fmt.Sprintf("after a crash, indexes of intervals may be used again: %v", err))
		}
		retry = nil
		if err != nil {
			retry = time.After(idlePause)
		}
	}
}

// write overwrites the file in place, which a full disk allows.
func (x *Indexes) write(numbers *[]uint32) error {
	data := binary.LittleEndian.AppendUint32(nil, format)
	x.mu.Lock()
	for id := 1; id < len(*numbers); id++ {
		data = binary.LittleEndian.AppendUint32(data, (*numbers)[id])
	}
	x.mu.Unlock()
	checksum := binary.LittleEndian.AppendUint32(nil, crc32.Checksum(data, castagnoli))
	data = append(checksum, data...)

	file, err := os.OpenFile(x.path, os.O_WRONLY|os.O_CREATE, fileMode)
	if err != nil {
		return err
	}
	defer file.Close() // Sync has told of any error by then
	if _, err := file.Write(data); err != nil {
		return err
	}
	if err := file.Truncate(int64(len(data))); err != nil { // a damaged one may have been longer
		return err
	}
	if err := file.Sync(); err != nil {
		return err
	}
	return syncPath(filepath.Dir(x.path))
}

// Close must follow the last call of Next. It gives up if the disk stalls.
func (x *Indexes) Close() {
	close(x.closing)
	awaitOrGiveUp(&x.goroutines)
}
