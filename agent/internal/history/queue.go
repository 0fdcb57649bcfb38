package history

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// Serial numbers the records of one run of the daemon, in the order of the log.
type Serial uint64

const (
	// firstSerial leaves room before it for a lapse of each session of the run before.
	firstSerial Serial = 1 << 16
	// maxQueued is how many bytes may wait for the disk. That is a few intervals of
	// 10,000 sessions.
	maxQueued = 32 << 20
	// dropAtOnce is how many are given up when there are more.
	dropAtOnce = maxQueued / 16
)

var errQueueFull = errors.New("records are lost, as too many wait for the disk")

// A queue has the records that are not on disk yet. The store's lock guards it.
type queue struct {
	items   []item
	bytes   int
	taken   int // how many of the first items the writer is at
	last    Serial
	dropped uint64
}

// An item is a record, as it is to be written. It never changes.
type item struct {
	head
	frame []byte
	// isHole marks a lapse that stands in for records that were given up.
	isHole bool
}

func newQueue() queue { return queue{last: firstSerial} }

func newItem(r *Record, serial Serial) (item, error) {
	frame, err := makeFrame(recordField, encodeRecord(r, serial))
	if err == nil && len(frame) > maxRecordSize {
		err = errors.New("it is too large")
	}
	if err != nil {
		return item{}, fmt.Errorf("cannot store a record of session %d: %w", r.Session.ID, err)
	}
	h := head{
		serial: serial,
		kind:   r.Kind,
		id:     r.Session.ID,
		name:   r.Session.Name,
		time:   r.Time.UnixNano(),
		at:     r.At.UnixNano(),
	}
	return item{head: h, frame: frame}, nil
}

// data returns the record as a Reader gives it.
func (it *item) data() []byte {
	data, _ := openFrame(recordField, it.frame)
	return data
}

// add returns an error if this or another record has been given up.
func (q *queue) add(r *Record) error {
	it, err := newItem(r, q.last+1)
	if err != nil {
		q.dropped++
		return err
	}
	q.last++
	q.items = append(q.items, it)
	q.bytes += len(it.frame)
	if q.bytes <= maxQueued {
		return nil
	}
	q.dropOldest()
	return errQueueFull
}

// dropOldest makes room. It spares the newest records, which followers have yet to
// read. A session's first record that is given up leaves a lapse, so that the liveness
// which was stored before does not seem to last through the hole.
func (q *queue) dropOldest() {
	kept := slices.Clone(q.items[:q.taken])
	rest := q.items[q.taken:]
	hasHole := map[uint16]bool{}
	for len(rest) > 0 && q.bytes > maxQueued-dropAtOnce {
		it := rest[0]
		rest = rest[1:]
		q.bytes -= len(it.frame)
		if !it.isHole {
			q.dropped++
		}
		if !hasHole[it.id] {
			hasHole[it.id] = true
			hole := it.asHole()
			q.bytes += len(hole.frame)
			kept = append(kept, hole)
		}
	}
	q.items = slices.Concat(kept, rest)
}

func (it item) asHole() item {
	r, err := Parse(it.data())
	if err != nil || it.isHole {
		return it
	}
	hole, _ := newItem(lapse(r.Session, r.StatusTime()), it.serial) // a part of a record that could be stored
	hole.isHole = true
	return hole
}

// addFirst puts the lapses of the run before ahead of all of this one.
func (q *queue) addFirst(lapses []item) {
	q.items = slices.Concat(lapses, q.items)
	for i := range lapses {
		q.bytes += len(lapses[i].frame)
	}
}

// take returns the oldest items, at least one and otherwise up to a size. They stay
// in the queue until done is called.
func (q *queue) take(size int64) []item {
	q.taken = 0
	for q.taken < len(q.items) {
		size -= int64(len(q.items[q.taken].frame))
		if size < 0 && q.taken > 0 {
			break
		}
		q.taken++
	}
	return slices.Clone(q.items[:q.taken])
}

// done removes the first of the items that were taken, which have been written.
func (q *queue) done(written int) {
	for i := range written {
		q.bytes -= len(q.items[i].frame)
	}
	clear(q.items[:written])
	q.items = q.items[written:]
	q.taken = 0
}

// after returns a copy of some of the items that follow a serial.
func (q *queue) after(serial Serial) []item {
	const most = 1024
	bySerial := func(it item, serial Serial) int { return cmp.Compare(it.serial, serial) }
	first, _ := slices.BinarySearchFunc(q.items, serial+1, bySerial)
	return slices.Clone(q.items[first:min(first+most, len(q.items))])
}
