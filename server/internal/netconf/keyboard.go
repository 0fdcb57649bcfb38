package netconf

import (
	"bufio"
	"io"
)

// The keys that end a terminal's input. XML cannot hold either.
const (
	controlC = 0x03
	controlD = 0x04
)

// A keyboard reads from a client that has asked for a terminal. Such a client makes
// its own terminal raw, and leaves it to the server to take the Enter key, which
// sends a carriage return, for a line feed. Chunked framing needs that.
//
// This is all that there is of a terminal. Nothing is echoed, and no byte is added
// or dropped in either direction, as the sizes of chunks would then be wrong.
type keyboard struct {
	in       *bufio.Reader
	previous byte
}

// Read returns one byte at a time, so that none waits for what follows a later
// carriage return.
func (k *keyboard) Read(p []byte) (int, error) {
	if len(p) == 0 {
		return 0, nil
	}
	c, err := k.in.ReadByte()
	if err != nil {
		return 0, err
	}
	if c == controlC || c == controlD {
		return 0, io.EOF
	}
	if c == '\r' && k.isEnter() {
		c = '\n'
	}
	k.previous = c
	p[0] = c
	return 1, nil
}

// isEnter judges a carriage return that has just been read. One before a line feed
// stays, since XML takes that pair for one line end.
func (k *keyboard) isEnter() bool {
	if k.previous == '#' {
		return true // it may end a message, after which no byte comes until the reply
	}
	next, err := k.in.Peek(1)
	return err != nil || next[0] != '\n'
}
