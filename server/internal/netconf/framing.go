package netconf

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// What ends a message in each of the two framings.
const (
	endOfMessage = "]]>]]>" // RFC 6242, section 4.3
	endOfChunks  = "\n##\n" // RFC 6242, section 4.2
)

var errFraming = tree.Errorf(tree.MalformedMessage, nil,
	"the message is not in chunked framing (RFC 6242, section 4.2)")

// An admitter is asked whether a message may grow to a length. It may block.
type admitter func(length int) error

// readMessage returns the next message. White space before it is skipped, and a
// message in chunks is taken even where none is due, as ncclient's hello can be.
func readMessage(r *bufio.Reader, chunked bool, admit admitter) ([]byte, error) {
	for {
		c, err := r.ReadByte()
		switch {
		case err != nil:
			return nil, err
		case c == '#':
			return readChunks(r, admit)
		case c == '\n' || c == '\r' || c == ' ' || c == '\t':
			continue
		case chunked:
			return nil, errFraming
		default:
			return readDelimited(r, []byte{c}, admit)
		}
	}
}

// readDelimited reads the rest of a message that ends with endOfMessage.
func readDelimited(r *bufio.Reader, message []byte, admit admitter) ([]byte, error) {
	for {
		part, err := r.ReadSlice('>')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, err
		}
		message = append(message, part...)
		if err := admit(len(message) - len(endOfMessage)); err != nil {
			return nil, err
		}
		if body, done := bytes.CutSuffix(message, []byte(endOfMessage)); done {
			return body, nil
		}
	}
}

// readChunks starts after the # of the first chunk.
func readChunks(r *bufio.Reader, admit admitter) ([]byte, error) {
	var message bytes.Buffer
	for {
		line, err := r.ReadSlice('\n')
		if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, err
		}
		if string(line) == "#\n" && message.Len() > 0 {
			return message.Bytes(), nil
		}
		digits := line[:len(line)-1]
		size, err := strconv.ParseUint(string(digits), 10, 32)
		if err != nil || digits[0] == '0' {
			return nil, errFraming
		}
		// Any length beyond the limit is as good as another, and this one fits an int.
		length := min(uint64(message.Len())+size, doc.MaxSize+1)
		if err := admit(int(length)); err != nil {
			return nil, err
		}
		if _, err := io.CopyN(&message, r, int64(size)); err != nil {
			return nil, err
		}
		var next [2]byte
		if _, err := io.ReadFull(r, next[:]); err != nil {
			return nil, err
		}
		if string(next[:]) != "\n#" {
			return nil, errFraming
		}
	}
}

// A framer frames what is written to it. It holds each Write back until the next,
// so that a short message and its end go out together.
type framer struct {
	w       io.Writer
	chunked bool
	held    []byte
}

func (f *framer) Write(p []byte) (int, error) {
	err := f.flush()
	if f.chunked && len(p) > 0 {
		f.held = fmt.Appendf(f.held, "\n#%d\n", len(p))
	}
	f.held = append(f.held, p...)
	return len(p), err
}

func (f *framer) flush() (err error) {
	if len(f.held) > 0 {
		_, err = f.w.Write(f.held)
	}
	f.held = f.held[:0]
	return err
}

// end finishes a message.
func (f *framer) end() error {
	if f.chunked {
		f.held = append(f.held, endOfChunks...)
	} else {
		f.held = append(f.held, endOfMessage...)
	}
	return f.flush()
}
