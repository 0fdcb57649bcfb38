package doc

import (
	"bytes"
	"encoding/binary"
	"regexp"
	"slices"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"

	"github.com/stampd/stampd/server/internal/tree"
)

// toUTF8 converts a file if it is UTF-16 or declares its encoding, and drops any
// byte order mark.
func toUTF8(data []byte) ([]byte, error) {
	if order := utf16Order(data); order != nil {
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		runes := utf16.Decode(units)
		// Decode replaces half a surrogate pair, which then does not encode back.
		if len(data)%2 != 0 || !slices.Equal(utf16.Encode(runes), units) {
			return nil, errorAt(tree.MalformedMessage, 1, "the file looks like UTF-16, but is damaged or cut short")
		}
		data = []byte(string(runes))
	}
	if !utf8.Valid(data) {
		return fromDeclaredEncoding(data)
	}
	return bytes.TrimPrefix(data, []byte(byteOrderMark)), nil
}

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml\s[^>]*\bencoding\s*=\s*["']([\w.:-]+)["']`)

// fromDeclaredEncoding converts a file that is not valid UTF-8. It does not guess a
// code page, as the wrong one would silently change names and keys.
func fromDeclaredEncoding(data []byte) ([]byte, error) {
	m := declaredEncoding.FindSubmatch(data)
	if m == nil || bytes.HasPrefix(bytes.ToLower(m[1]), []byte("utf")) {
		return nil, checkUTF8(data)
	}
	name := string(m[1])
	encoding, err := htmlindex.Get(name)
	if err != nil {
		return nil, errorAt(tree.MalformedMessage, 1, "the encoding %s is unknown; save the file as UTF-8", Quote(name))
	}
	text, err := encoding.NewDecoder().Bytes(data)
	if err != nil {
		return nil, err
	}
	// The decoder puts this character in the place of bytes that it cannot read.
	if i := bytes.IndexRune(text, utf8.RuneError); i >= 0 {
		return nil, errorAt(tree.MalformedMessage, lineAt(text, i), "the text is not valid %s", name)
	}
	return text, nil
}

// utf16Order returns the byte order of a text in UTF-16, or nil for any other. It
// goes by the byte order mark, or by the zero byte of a first character in ASCII.
func utf16Order(data []byte) binary.ByteOrder {
	switch {
	case len(data) < 2:
		return nil
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		return binary.LittleEndian
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		return binary.BigEndian
	}
	return nil
}

// withLineFeeds ends all lines with a line feed alone, so that errors count them as
// editors do. No syntax gives a carriage return a meaning of its own.
func withLineFeeds(data []byte) []byte {
	data = bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n"))
	return bytes.ReplaceAll(data, []byte("\r"), []byte("\n"))
}
