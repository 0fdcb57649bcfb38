package doc

import (
	"bytes"
	"strings"

	"github.com/stampd/stampd/server/internal/tree"
)

// ParseFile returns the edit that a config file describes. The file may be
// JSON, YAML or XML, in UTF-8, UTF-16 or the encoding that its XML declares, and
// inside the wrappers that NETCONF and RESTCONF clients save.
func ParseFile(data []byte) (*tree.Node, error) {
	data, err := toUTF8(data)
	if err != nil {
		return nil, err
	}
	data = withLineFeeds(data)
	edit, err := parseText(data)
	if err != nil {
		return nil, blameStray(data, err)
	}
	return edit, nil
}

// parseText is ParseFile for a text in UTF-8.
func parseText(data []byte) (*tree.Node, error) {
	elements, err := parseAny(data)
	if err != nil {
		return nil, err
	}
	wrapsNull := false
	for len(elements) == 1 && !elements[0].inArray && isWrapper(elements[0]) {
		wrapper := elements[0]
		if op, _ := wrapper.Operation(); deletes(operations[op]) {
			const text = "<%s> has the operation %s, but a file can only say what the config has"
			return nil, errorAt(tree.BadAttribute, wrapper.Line, text, wrapper.Name, op)
		}
		elements = wrapper.Children
		wrapsNull = wrapper.shape == null || wrapper.shape == emptyArray
	}
	edit, err := Binder{inFile: true}.Root(elements)
	if err != nil {
		return nil, err
	}
	edit.WasNull = wrapsNull
	return edit, nil
}

// isWrapper reports whether an element is one that a client has put around a config.
func isWrapper(e *Element) bool {
	hasValue := e.shape == scalar || strings.TrimSpace(e.Text) != ""
	return !hasValue && (e.Name == "config" || e.Name == "data" || e.Name == "rpc-reply")
}

// A syntax is one that a file may have.
type syntax string

const (
	xmlSyntax  syntax = "XML"
	jsonSyntax syntax = "JSON"
	yamlSyntax syntax = "YAML"
)

// syntaxOf tells the syntax of a file by its start.
func syntaxOf(data []byte) syntax {
	start := bytes.TrimSpace(data)
	switch {
	case bytes.HasPrefix(start, []byte("<")):
		return xmlSyntax
	case looksLikeJSON(start):
		return jsonSyntax
	}
	return yamlSyntax
}

// parseAny returns the top-level elements of a file.
func parseAny(data []byte) (elements []*Element, err error) {
	switch syntaxOf(data) {
	case xmlSyntax:
		return ParseXML(data)
	case jsonSyntax:
		elements, err = ParseJSON(data)
	case yamlSyntax:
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
