package history

import (
	"encoding/binary"
	"hash/crc32"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// A frame is one field of a pb.File: its tag, its length, and a message that begins
// with its checksum. So a file can be read by any Protocol Buffers tool, and after a
// damaged stretch the next frame can be found.

// The fields of pb.File.
const (
	headerField protowire.Number = 1
	recordField protowire.Number = 2
	indexField  protowire.Number = 3
)

const (
	checksumTag  = 1<<3 | byte(protowire.Fixed32Type)
	checksumSize = 1 + 4 // with its tag
	// maxRecordSize has room for an interval with a delay in every bucket.
	maxRecordSize = 1 << 20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// makeFrame takes a message whose checksum is not set.
func makeFrame(field protowire.Number, m proto.Message) ([]byte, error) {
	body, err := proto.Marshal(m)
	if err != nil {
		return nil, err
	}
	size := checksumSize + len(body)
	frame := make([]byte, 0, protowire.SizeTag(field)+protowire.SizeBytes(size))
	frame = protowire.AppendTag(frame, field, protowire.BytesType)
	frame = protowire.AppendVarint(frame, uint64(size))
	frame = append(frame, checksumTag)
	frame = binary.LittleEndian.AppendUint32(frame, crc32.Checksum(body, castagnoli))
	return append(frame, body...), nil
}

// openFrame returns the message of the frame at the start of b, and the frame's size.
// That is 0 unless the frame is whole, sound and of the given field.
func openFrame(field protowire.Number, b []byte) (message []byte, size int) {
	if len(b) == 0 || b[0] != tagOf(field) {
		return nil, 0
	}
	message, n := protowire.ConsumeBytes(b[1:])
	if n < 0 || len(message) <= checksumSize || message[0] != checksumTag {
		return nil, 0
	}
	if field == recordField && len(message) > maxRecordSize {
		return nil, 0
	}
	if binary.LittleEndian.Uint32(message[1:]) != crc32.Checksum(message[checksumSize:], castagnoli) {
		return nil, 0
	}
	return message, 1 + n
}

func tagOf(field protowire.Number) byte { return byte(protowire.EncodeTag(field, protowire.BytesType)) }

// isTorn reports whether the end of a file is what a write that was cut off leaves:
// the start of a frame, or space that was never filled.
func isTorn(tail []byte) bool {
	for len(tail) > 0 && tail[len(tail)-1] == 0 {
		tail = tail[:len(tail)-1]
	}
	if len(tail) == 0 {
		return true
	}
	if tail[0] != tagOf(headerField) && tail[0] != tagOf(recordField) {
		return false
	}
	length, n := protowire.ConsumeVarint(tail[1:])
	if n < 0 {
		return len(tail) <= protowire.SizeVarint(maxRecordSize)
	}
	return length <= maxRecordSize && uint64(len(tail)-1-n) < length
}
