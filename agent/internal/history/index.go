package history

import (
	"errors"
	"os"

	"github.com/stampd/stampd/agent/internal/history/pb"
)

const (
	fileMode   = 0o600
	folderMode = 0o700
)

var errBadIndex = errors.New("the index is damaged")

// writeIndex puts a segment's entries into a file. One that a crash tears is made anew.
func (f folder) writeIndex(seg *segment) error {
	frame, err := makeFrame(indexField, &pb.Index{
		Header:   &pb.Header{Format: format, Created: seg.created, Previous: seg.previous},
		Size:     seg.size,
		Earliest: seg.earliest,
		Oldest:   seg.oldest,
		Newest:   seg.newest,
		Entries:  seg.entries,
		Breaks:   seg.breaks,
	})
	if err != nil {
		return err
	}
	return os.WriteFile(f.path(seg.number, indexSuffix), frame, fileMode)
}

// readIndex returns a segment, with its entries, as its index has it.
func (f folder) readIndex(number uint64) (segment, error) {
	data, err := os.ReadFile(f.path(number, indexSuffix))
	if err != nil {
		return segment{}, err
	}
	var m pb.Index
	message, size := openFrame(indexField, data)
	if size == 0 || unmarshal(message, &m) != nil || m.GetHeader().GetFormat() != format {
		return segment{}, errBadIndex
	}
	return segment{
		number:   number,
		size:     m.GetSize(),
		records:  len(m.GetEntries()),
		entries:  m.GetEntries(),
		breaks:   m.GetBreaks(),
		span:     span{earliest: m.GetEarliest(), oldest: m.GetOldest(), newest: m.GetNewest()},
		created:  m.GetHeader().GetCreated(),
		previous: m.GetHeader().GetPrevious(),
	}, nil
}
