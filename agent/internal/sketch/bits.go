package sketch

import "encoding/binary"

func lowBitsOf(value uint64, n uint) uint64 { return value & (1<<(n%64) - 1) }

// A bitWriter fills each byte from its lowest bit, and writes a number from its lowest too.
type bitWriter struct {
	bytes   []byte
	waiting uint64
	count   uint // of the bits that wait; less than 8
}

// write adds a piece of n bits, at most 56. It stores a whole word, and keeps the bytes that are full.
func (w *bitWriter) write(piece uint64, n uint) {
	w.waiting |= piece << (w.count % 8)
	w.count += n
	full := len(w.bytes) + int(w.count/8)
	w.bytes = binary.LittleEndian.AppendUint64(w.bytes, w.waiting)[:full]
	w.waiting >>= (w.count &^ 7) % 64
	w.count %= 8
}

// finish fills the last byte with zeros.
func (w *bitWriter) finish() []byte {
	w.write(0, 7)
	return w.bytes
}

// A bitReader reads what a bitWriter has written.
type bitReader struct {
	bytes []byte
	at    uint // in bits
}

// peek returns the next 56 bits or more. Beyond the end, they are zeros.
func (r *bitReader) peek() uint64 {
	rest := r.bytes[min(int(r.at/8), len(r.bytes)):]
	if len(rest) < 8 {
		var last [8]byte
		copy(last[:], rest)
		rest = last[:]
	}
	return binary.LittleEndian.Uint64(rest) >> (r.at % 8)
}

func (r *bitReader) isBeyondEnd() bool { return r.at > 8*uint(len(r.bytes)) }
