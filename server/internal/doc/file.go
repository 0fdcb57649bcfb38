package doc

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
	"unicode/utf16"

	"github.com/stampd/stampd/server/internal/tree"
)

// ParseFile returns the edit that a config file describes. The file may be
// JSON, YAML or XML, in UTF-8 or UTF-16, and inside the wrappers that NETCONF
// and RESTCONF clients save.
func ParseFile(data []byte) (*tree.Node, error) {
	data, err := toUTF8(data)
	if err != nil {
		return nil, err
	}
	elements, err := parseAny(data)
	if err != nil {
		return nil, err
	}
	for len(elements) == 1 && !elements[0].inArray && isWrapper(elements[0]) {
		wrapper := elements[0]
		if op, _ := wrapper.Operation(); deletes(operations[op]) {
			const text = "<%s> has the operation %s, but a file can only say what the config has"
			return nil, errorAt(tree.BadAttribute, wrapper.Line, text, wrapper.Name, op)
		}
		elements = wrapper.Children
	}
	return Binder{}.Root(elements)
}

// isWrapper reports whether an element is one that a client has put around a config.
func isWrapper(e *Element) bool {
	hasValue := e.shape == scalar || strings.TrimSpace(e.Text) != ""
	return !hasValue && (e.Name == "config" || e.Name == "data" || e.Name == "rpc-reply")
}

// parseAny tells the syntax of a file by its start, and returns its top-level elements.
func parseAny(data []byte) (elements []*Element, err error) {
	start := bytes.TrimSpace(data)
	switch {
	case bytes.HasPrefix(start, []byte("<")):
		return ParseXML(data)
	case looksLikeJSON(start):
		elements, err = ParseJSON(data)
	default:
		elements, err = parseYAML(data)
	}
	switch {
	case err != nil:
		return nil, err
	case len(elements) == 0 || elements[0].shape == null:
		return nil, errorAt(tree.MalformedMessage, 1, "the file is empty; write {} for a config with nothing in it")
	case elements[0].shape != object || elements[0].inArray:
		const text = "the file must be a JSON object, a YAML mapping or XML"
		return nil, errorAt(tree.MalformedMessage, elements[0].Line, text)
	}
	return elements[0].Children, nil
}

// looksLikeJSON reports whether a text is meant as JSON. One that starts with a
// comment is not valid, but the JSON parser has the more helpful error for it.
func looksLikeJSON(start []byte) bool {
	if len(start) == 0 {
		return false
	}
	if start[0] == '{' {
		return !looksLikeFlowYAML(start)
	}
	return start[0] == '[' || start[0] == '/'
}

// looksLikeFlowYAML reports whether the first name after a brace is unquoted.
func looksLikeFlowYAML(start []byte) bool {
	rest := bytes.TrimSpace(start[1:])
	return len(rest) > 0 && rest[0] >= 'a' && rest[0] <= 'z'
}

// toUTF8 converts a file if it is UTF-16, and drops any byte order mark.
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
	return bytes.TrimPrefix(data, []byte(byteOrderMark)), nil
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
