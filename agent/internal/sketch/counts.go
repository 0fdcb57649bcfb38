package sketch

import (
	"encoding/binary"
	"slices"
)

// counts says how often each key has been added. A sender has tens of thousands
// of these, far more than fit the cache. So they are packed to about a byte a
// key, and new keys are merged in by the batch, in one pass.
type counts struct {
	packed  []byte // cells, in the order of their keys
	n       int
	pending [32]uint16
}

// A cell is packed as a varint of the step from the key before, whose low bits
// hold the count. If those are 0, the count is a second varint.
type cell struct {
	key   uint16
	count uint64
}

const countBits = 2

func (c cell) appendTo(b []byte, before uint16) []byte {
	step := uint64(c.key-before) << countBits
	if c.count < 1<<countBits {
		return binary.AppendUvarint(b, step|c.count)
	}
	return binary.AppendUvarint(binary.AppendUvarint(b, step), c.count)
}

// next makes c the cell that follows it, and returns the rest of b.
func (c *cell) next(b []byte) []byte {
	head, n := binary.Uvarint(b)
	b = b[n:]
	if c.key, c.count = c.key+uint16(head>>countBits), head&(1<<countBits-1); c.count == 0 {
		c.count, n = binary.Uvarint(b)
		b = b[n:]
	}
	return b
}

func (c *counts) add(key uint16) {
	c.pending[c.n] = key
	if c.n++; c.n == len(c.pending) {
		c.merge()
	}
}

func (c *counts) merge() {
	keys, merged := c.pending[:c.n], make([]byte, 0, 2048)
	slices.Sort(keys)
	var old cell // the next to merge, unless its count is 0
	for rest, last := c.packed, uint16(0); len(rest) > 0 || old.count > 0 || len(keys) > 0; {
		if old.count == 0 && len(rest) > 0 {
			rest = old.next(rest)
		}
		out := old
		if len(keys) > 0 && (old.count == 0 || keys[0] < old.key) {
			out = cell{key: keys[0]}
		} else {
			old.count = 0
		}
		for ; len(keys) > 0 && keys[0] == out.key; keys = keys[1:] {
			out.count++
		}
		merged, last = out.appendTo(merged, last), out.key
	}
	if len(merged) > cap(c.packed) {
		c.packed = make([]byte, 0, len(merged)+len(merged)/4)
	}
	c.packed, c.n = append(c.packed[:0], merged...), 0
}

// rank returns the key with the given rank, counting from 1.
func (c *counts) rank(rank uint64) uint16 {
	if c.n > 0 {
		c.merge()
	}
	var at cell
	for rest, seen := c.packed, uint64(0); seen < rank && len(rest) > 0; seen += at.count {
		rest = at.next(rest)
	}
	return at.key
}
