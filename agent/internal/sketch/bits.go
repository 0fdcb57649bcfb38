package sketch

import "math/bits"

// maxPiece is how many bits are moved at once. More might not fit beside those that wait.
const maxPiece = 32

// A bitWriter fills each byte from its lowest bit, and writes a number from its lowest too.
type bitWriter struct {
	bytes   []byte
	waiting uint64
	count   int // of the bits that wait
}

// write adds the n low bits of a value.
func (w *bitWriter) write(value uint64, n int) {
	if n > maxPiece {
		w.write(value, maxPiece)
		w.write(value>>maxPiece, n-maxPiece)
		return
	}
	w.waiting |= (value & (1<<n - 1)) << w.count
	w.count += n
	for w.count >= 8 {
		w.bytes = append(w.bytes, byte(w.waiting))
		w.waiting >>= 8
		w.count -= 8
	}
}

// finish fills the last byte with zeros.
func (w *bitWriter) finish() []byte {
	w.write(0, 7)
	return w.bytes
}

// A bitReader reads what a bitWriter has written.
type bitReader struct {
	bytes   []byte
	waiting uint64
	count   int
	overrun bool // more has been read than there is
}

func (r *bitReader) fill() {
	for r.count < maxPiece && len(r.bytes) > 0 {
		r.waiting |= uint64(r.bytes[0]) << r.count
		r.bytes = r.bytes[1:]
		r.count += 8
	}
}

func (r *bitReader) read(n int) uint64 {
	if n > maxPiece {
		low := r.read(maxPiece)
		return low | r.read(n-maxPiece)<<maxPiece
	}
	r.fill()
	if n > r.count {
		r.overrun = true
		return 0
	}
	value := r.waiting & (1<<n - 1)
	r.waiting >>= n
	r.count -= n
	return value
}

// ones returns how many one bits come next, up to a limit, and leaves them unread.
func (r *bitReader) ones(limit int) int {
	r.fill()
	return min(bits.TrailingZeros64(^r.waiting), limit)
}
