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
	// maxQueuedChanges is how many of the bytes may be changes, before the store pauses.
	maxQueuedChanges = maxQueued / 2
)

// A queue has the records that are not on disk yet. The store's lock guards it.
type queue struct {
	items       []item
	bytes       int
	changeBytes int // of those, what is no interval
	taken       int // how many of the first items the writer is at
	last        Serial
}

// An item is a record, as it is to be written. It never changes.
type item struct {
	head
	frame []byte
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

// add returns how many older records it has given up to make room.
func (q *queue) add(r *Record) (dropped int, _ error) {
	it, err := newItem(r, q.last+1)
	if err != nil {
		return 0, err
	}
	q.last++
	q.items = append(q.items, it)
	q.count(&it, 1)
	if q.bytes <= maxQueued {
		return 0, nil
	}
	return q.dropOldestIntervals(), nil
}

// count adds an item to the sizes, or with a sign of -1 takes it off.
func (q *queue) count(it *item, sign int) {
	q.bytes += sign * len(it.frame)
	if it.kind != IntervalRecord {
		q.changeBytes += sign * len(it.frame)
	}
}

// dropOldestIntervals spares the newest, which followers have yet to read. It also spares
// all changes: a missing interval is a gap, but a missing change is a wrong liveness.
func (q *queue) dropOldestIntervals() (dropped int) {
	rest := slices.DeleteFunc(q.items[q.taken:], func(it item) bool {
		if it.kind != IntervalRecord || q.bytes <= maxQueued-dropAtOnce {
			return false
		}
		q.count(&it, -1)
		dropped++
		return true
	})
	q.items = q.items[:q.taken+len(rest)]
	return dropped
}

// addFirst puts the lapses of the run before ahead of all of this one.
func (q *queue) addFirst(lapses []item) {
	q.items = slices.Concat(lapses, q.items)
	for i := range lapses {
		q.count(&lapses[i], 1)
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
		q.count(&q.items[i], -1)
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
