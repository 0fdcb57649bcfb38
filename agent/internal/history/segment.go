package history

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/stampd/stampd/agent/internal/history/pb"
)

// format is the number of the format that this release writes, and the highest that it reads.
const format = 1

const (
	logSuffix     = ".log"
	damagedSuffix = ".log.damaged"
	indexSuffix   = ".index"

	// An index takes entrySize for each record, and at most indexOverhead besides.
	entrySize     = 8
	indexOverhead = 96
)

// A segment is one log file with its index. It is a value: the writer replaces the
// store's copy, and readers work on theirs.
type segment struct {
	number  uint64
	size    int64 // of the log, as far as it has whole frames
	records int
	// entries has the index while that is not in a file. It is only appended to.
	entries []entry
	span
	breaks []int64 // see breaks.go; a segment is damaged if it has any

	// From the header; 0 if that is lost.
	created, previous int64

	lastSerial   Serial // of its last record; 0 if it is from an earlier run
	isSetAside   bool   // it has the suffix of a damaged file
	isUnreadable bool
	isInDoubt    bool // a reader has found a fault, which the writer has yet to look into
}

// A span has the times of a segment's records. See pb.Index.
type span struct{ earliest, oldest, newest int64 }

// An entry says whose a record is, and where in its log.
type entry = uint64

func sessionOf(e entry) uint16 { return uint16(e >> 32) }
func offsetOf(e entry) int64   { return int64(uint32(e)) }

// A head is as much of a record as it takes to select it.
type head struct {
	serial   Serial
	kind     Kind
	id       uint16
	name     string
	time, at int64
}

func parseHead(data []byte) (head, error) {
	var m pb.Head
	if err := unmarshal(data, &m); err != nil {
		return head{}, err
	}
	return head{
		serial: Serial(m.GetSerial()),
		kind:   Kind(m.GetKind()),
		id:     uint16(m.GetSessionId()),
		name:   m.GetName(),
		time:   m.GetTime(),
		at:     m.GetTime() - m.GetLag(),
	}, nil
}

// add notes a record that is in the log at an offset.
func (seg *segment) add(h *head, offset int64) {
	if seg.records == 0 {
		seg.span = span{earliest: h.at, oldest: h.time, newest: h.time}
	}
	seg.earliest = min(seg.earliest, h.at, h.time)
	seg.newest = max(seg.newest, h.at, h.time)
	if h.kind != LapseRecord { // which reaches back into files that may be gone
		seg.oldest = min(seg.oldest, h.at)
	}
	seg.records++
	seg.entries = append(seg.entries, entry(h.id)<<32|entry(offset))
}

// bytes returns what the segment takes on disk, once it has its index.
func (seg *segment) bytes() int64 { return seg.size + indexOverhead + entrySize*int64(seg.records) }

// A folder is the directory of the segments.
type folder string

func (f folder) path(number uint64, suffix string) string {
	return filepath.Join(string(f), fmt.Sprintf("%010d%s", number, suffix))
}

// parseName returns the number and the suffix of a file, if it is one of a segment.
func parseName(name string) (number uint64, suffix string, ok bool) {
	digits, _, _ := strings.Cut(name, ".")
	suffix = name[len(digits):]
	number, err := strconv.ParseUint(digits, 10, 63)
	isOurs := suffix == logSuffix || suffix == damagedSuffix || suffix == indexSuffix
	return number, suffix, err == nil && isOurs && name == folder("").path(number, suffix)
}

func (f folder) stalled() error { return fmt.Errorf("%s: the disk does not answer", f) }

// openLog finds a log whether it has been set aside or not.
func (f folder) openLog(number uint64) (*os.File, error) {
	file, err := os.Open(f.path(number, logSuffix))
	if !errors.Is(err, fs.ErrNotExist) {
		return file, err
	}
	file, asideErr := os.Open(f.path(number, damagedSuffix))
	if errors.Is(asideErr, fs.ErrNotExist) {
		return nil, err
	}
	return file, asideErr
}

// lacks reports whether a log is surely gone.
func (f folder) lacks(number uint64) bool {
	file, err := f.openLog(number)
	if err == nil {
		file.Close()
	}
	return errors.Is(err, fs.ErrNotExist)
}

// remove deletes the files of a segment.
func (f folder) remove(number uint64) error {
	for _, suffix := range []string{indexSuffix, logSuffix, damagedSuffix} {
		if err := os.Remove(f.path(number, suffix)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}
