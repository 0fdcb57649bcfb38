package sketch

import (
	"encoding/binary"
	"slices"
)

// counts says how often each key has been added. A sender has tens of thousands
// of these, far more than fit the cache. So they are packed to about a byte a
// key, and new keys are merged in by the batch, in one pass.
type counts struct {
	packed   []byte // cells, in the order of their keys
	nPending int
	pending  [32]uint16
}

// A cell is a key and its count. It is packed as a varint of the step from the
// key before, whose low bits hold the count. If those are 0, the count is too
// big for them, and follows as a second varint.
type cell struct {
	key   uint16
	count uint64
}

const (
	countBits     = 2
	maxShortCount = 1<<countBits - 1
)

func (c cell) appendTo(b []byte, keyBefore uint16) []byte {
	step := uint64(c.key-keyBefore) << countBits
	if c.count <= maxShortCount {
		return binary.AppendUvarint(b, step|c.count)
	}
	b = binary.AppendUvarint(b, step)
	return binary.AppendUvarint(b, c.count)
}

// next makes c the cell that follows it, and returns the rest of b.
func (c *cell) next(b []byte) []byte {
	head := uint64(b[0])
	n := 1
	if head >= 0x80 { // most cells take one byte, and are read faster without the call
		head, n = binary.Uvarint(b)
	}
	b = b[n:]
	c.key += uint16(head >> countBits)
	c.count = head & maxShortCount
	if c.count == 0 {
		c.count, n = binary.Uvarint(b)
		b = b[n:]
	}
	return b
}

func (c *counts) add(key uint16) {
	c.pending[c.nPending] = key
	c.nPending++
	if c.nPending == len(c.pending) {
		c.pack()
	}
}

// pack merges the pending keys into the packed cells.
func (c *counts) pack() {
	if c.nPending == 0 {
		return
	}
	keys := c.pending[:c.nPending]
	slices.Sort(keys)
	merged := make([]byte, 0, 2048) // on the stack
	rest := c.packed
	var old cell // the next to merge, unless its count is 0
	var lastKey uint16
	for len(rest) > 0 || old.count > 0 || len(keys) > 0 {
		if old.count == 0 && len(rest) > 0 {
			rest = old.next(rest)
		}
		out := old
		if len(keys) > 0 && (old.count == 0 || keys[0] < old.key) {
			out = cell{key: keys[0]}
		} else {
			old.count = 0
		}
		for len(keys) > 0 && keys[0] == out.key {
			out.count++
			keys = keys[1:]
		}
		merged = out.appendTo(merged, lastKey)
		lastKey = out.key
	}
	if len(merged) > cap(c.packed) {
		c.packed = make([]byte, 0, len(merged)+len(merged)/4)
	}
	c.packed = append(c.packed[:0], merged...)
	c.nPending = 0
}

// keyWithRank returns the key with the given rank among packed cells, counting from 1.
func keyWithRank(packed []byte, rank uint64) uint16 {
	var at cell
	for seen := uint64(0); seen < rank && len(packed) > 0; seen += at.count {
		packed = at.next(packed)
	}
	return at.key
}
