package doc

import (
	"bytes"
	"encoding/binary"
	"slices"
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
		elements = elements[0].Children
	}
	return Binder{}.Root(elements)
}

func isWrapper(e *Element) bool {
	return (e.Name == "config" || e.Name == "data" || e.Name == "rpc-reply") && e.shape != scalar && len(bytes.TrimSpace([]byte(e.Text))) == 0
}

func parseAny(data []byte) (elements []*Element, err error) {
	switch start := bytes.TrimSpace(data); {
	case bytes.HasPrefix(start, []byte("<")):
		return ParseXML(data)
	case bytes.HasPrefix(start, []byte("{")) && !looksLikeFlowYAML(start), bytes.IndexAny(start, "[/") == 0: // with a comment, it is meant as JSON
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
		return nil, errorAt(tree.MalformedMessage, elements[0].Line, "the file must be a JSON object, a YAML mapping or XML")
	}
	return elements[0].Children, nil
}

// looksLikeFlowYAML reports whether the first name after a brace is unquoted.
func looksLikeFlowYAML(start []byte) bool {
	rest := bytes.TrimSpace(start[1:])
	return len(rest) > 0 && rest[0] >= 'a' && rest[0] <= 'z'
}

func toUTF8(data []byte) ([]byte, error) {
	var order binary.ByteOrder
	switch {
	case len(data) < 2:
	case data[0] == 0xff && data[1] == 0xfe, data[0] != 0 && data[1] == 0:
		order = binary.LittleEndian
	case data[0] == 0xfe && data[1] == 0xff, data[0] == 0 && data[1] != 0:
		order = binary.BigEndian
	}
	if order != nil {
		units := make([]uint16, len(data)/2)
		for i := range units {
			units[i] = order.Uint16(data[2*i:])
		}
		runes := utf16.Decode(units)
		if len(data)%2 != 0 || !slices.Equal(utf16.Encode(runes), units) {
			return nil, errorAt(tree.MalformedMessage, 1, "the file looks like UTF-16, but is damaged or cut short")
		}
		data = []byte(string(runes))
	}
	return bytes.TrimPrefix(data, []byte("\ufeff")), nil
}
