package sketch

import (
	"errors"
	"math"
	"math/bits"
)

// Squeeze returns packed cells in fewer bytes, for storing. The result is
// part of the history's format, and so are the keys.
//
// Each cell is two numbers: how many keys were skipped before it, and its count less
// one. They are written in Rice codes, one for the keys and one for the counts.
func Squeeze(packed []byte) []byte {
	w := bitWriter{bytes: make([]byte, 0, len(packed)+8)}
	var skips, counts riceCode
	var at cell
	var nextKey uint64
	for len(packed) > 0 {
		packed = at.next(packed)
		skips.write(&w, uint64(at.key)-nextKey)
		counts.write(&w, at.count-1)
		nextKey = uint64(at.key) + 1
	}
	return w.finish()
}

var errCells = errors.New("the cells of a sketch do not add up to its samples")

// Unsqueeze returns the packed cells, whose counts must add up to samples.
func Unsqueeze(squeezed []byte, samples uint64) ([]byte, error) {
	r := bitReader{bytes: squeezed}
	packed := make([]byte, 0, 3*len(squeezed))
	var skips, counts riceCode
	var lastKey uint16
	var nextKey uint64
	for samples > 0 {
		skipped := skips.read(&r)
		further := counts.read(&r)
		if r.isBeyondEnd() || skipped > math.MaxUint16 || nextKey+skipped > math.MaxUint16 || further >= samples {
			return nil, errCells
		}
		at := cell{key: uint16(nextKey + skipped), count: further + 1}
		packed = at.appendTo(packed, lastKey)
		samples -= at.count
		lastKey = at.key
		nextKey = uint64(at.key) + 1
	}
	return packed, nil
}

// A riceCode writes the high part of a number as that many one bits and a zero, and
// then its low bits. How many those are follows the size of the last numbers. A number
// with a high part of escape or more is that many ones, its length, and all its bits.
// No number has more than 56 bits, as no interval has that many samples.
type riceCode struct {
	recent uint64 // about four times the mean of the last numbers
}

const (
	escape     = 8
	lengthBits = 6
)

func (c *riceCode) lowBits() uint { return uint(bits.Len64(c.recent/8)) % 64 }

// learn lets one large number, such as the first key, raise the mean only a little.
func (c *riceCode) learn(n uint64) {
	c.recent += min(n, c.recent+32, math.MaxUint32) - c.recent/4
}

func (c *riceCode) write(w *bitWriter, n uint64) {
	low := c.lowBits()
	if high := uint(n >> low); high < escape {
		w.write(lowBitsOf(n, low)<<(high+1)|(1<<high-1), high+1+low)
	} else {
		length := uint(bits.Len64(n))
		w.write(uint64(length)<<escape|(1<<escape-1), escape+lengthBits)
		w.write(n, length)
	}
	c.learn(n)
}

func (c *riceCode) read(r *bitReader) (n uint64) {
	low := c.lowBits()
	next := r.peek()
	if high := uint(bits.TrailingZeros64(^next)); high < escape {
		n = uint64(high)<<low | lowBitsOf(next>>(high+1), low)
		r.at += high + 1 + low
	} else {
		length := uint(lowBitsOf(next>>escape, lengthBits))
		r.at += escape + lengthBits
		n = lowBitsOf(r.peek(), length)
		r.at += length
	}
	c.learn(n)
	return n
}
