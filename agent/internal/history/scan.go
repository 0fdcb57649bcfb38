package history

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/stampd/stampd/agent/internal/history/pb"
)

const (
	// maxLogSize is far more than is ever written to one log. No more of a file is read.
	maxLogSize = 4 * maxSegmentSize
	// pageSize is how much is given up when the disk cannot read a place.
	pageSize = 4096
	// maxBreaks is how many are kept of one log.
	maxBreaks = 256
)

var errNewerFormat = errors.New("a later release has written it")

// scan returns a segment, with its entries, as its log has it. What was known of it
// before tells if records are missing at its end.
func scan(old *segment, file *os.File) (segment, error) {
	info, err := file.Stat()
	if err != nil {
		return segment{}, err
	}
	data := make([]byte, min(info.Size(), maxLogSize))
	readAround(file, data)
	seg, err := scanBytes(data, old)
	if err != nil {
		return segment{}, fmt.Errorf("%s: %w", file.Name(), err)
	}
	seg.size = info.Size()
	if seg.records == 0 { // so that it too grows old
		changed := info.ModTime().UnixNano()
		seg.span = span{earliest: changed, oldest: changed, newest: changed}
	}
	return seg, nil
}

// readAround fills data from a file, and leaves zeros where the disk fails.
func readAround(file io.ReaderAt, data []byte) {
	for offset := 0; offset < len(data); {
		n, err := file.ReadAt(data[offset:], int64(offset))
		if err == nil || errors.Is(err, io.EOF) {
			return
		}
		offset += n
		offset += pageSize - offset%pageSize
	}
}

// scanBytes finds all the sound records of a log, also those behind a damaged stretch.
func scanBytes(data []byte, old *segment) (segment, error) {
	var header pb.Header
	message, soundTo := openFrame(headerField, data)
	if soundTo > 0 && unmarshal(message, &header) == nil && header.GetFormat() > format {
		return segment{}, fmt.Errorf("%w, in format %d", errNewerFormat, header.GetFormat())
	}
	seg := segment{
		number:   old.number,
		created:  cmp.Or(header.GetCreated(), old.created),
		previous: cmp.Or(header.GetPrevious(), old.previous),
	}
	addBreak := func() {
		if len(seg.breaks) < maxBreaks {
			seg.breaks = append(seg.breaks, breakAfter(cmp.Or(seg.newest, seg.previous)))
		}
	}
	for offset := soundTo; offset < len(data); {
		h, _, size := openRecord(data[offset:])
		if size == 0 {
			offset++
			continue
		}
		if offset > soundTo {
			addBreak()
		}
		seg.add(&h, int64(offset))
		offset += size
		soundTo = offset
	}
	if !isTorn(data[soundTo:]) || (seg.records < old.records && int64(soundTo) < old.size) {
		addBreak()
	}
	return seg, nil
}

// openRecord is openFrame for a record, whose head it reads too.
func openRecord(b []byte) (h head, data []byte, size int) {
	data, size = openFrame(recordField, b)
	if size == 0 {
		return head{}, nil, 0
	}
	h, err := parseHead(data)
	if err != nil {
		return head{}, nil, 0
	}
	return h, data, size
}
