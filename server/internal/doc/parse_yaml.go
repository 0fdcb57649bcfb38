package doc

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/stampd/stampd/server/internal/tree"
)

var (
	yamlError = regexp.MustCompile(`^yaml: (?:line (\d+): )?(.*)`)
	// The library takes an unquoted secret that starts with * for an alias, and
	// quotes it in this part of its error.
	yamlAnchor  = regexp.MustCompile(`anchor '(.*)'`)
	yamlControl = regexp.MustCompile(`[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f]`)
	// YAML would join a line that only looks blank to the text above it.
	yamlFalseBlank = regexp.MustCompile(`(?m)^[ \t]+[^\P{Zs} ][\p{Zs}\t]*$`)
)

// parseYAML is ParseJSON for YAML. It returns no elements for an empty document.
func parseYAML(data []byte) ([]*Element, error) {
	if err := checkUTF8(data); err != nil {
		return nil, err
	}
	if err := checkYAMLSize(data); err != nil {
		return nil, err
	}
	if at := yamlFalseBlank.FindIndex(data); at != nil {
		return nil, errorAt(tree.MalformedMessage, lineAt(data, at[0]),
			"invalid YAML: this line looks blank, but has %s or the like; empty it", noBreakSpace)
	}
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	var document yaml.Node
	err := decoder.Decode(&document)
	if errors.Is(err, io.EOF) {
		return nil, nil
	}
	if err != nil {
		return nil, yamlSyntaxError(data, err)
	}
	if err := checkNoSecondDocument(decoder, data); err != nil {
		return nil, err
	}
	var p yamlParser
	return p.value(nil, document.Content[0], "", 0, false)
}

// checkYAMLSize refuses a document that is plainly too large, since the library
// builds its whole tree before the budget can be applied.
func checkYAMLSize(data []byte) error {
	const indicatorsPerElement = 2 // as in "name: value,"
	indicators := 0
	for _, indicator := range []string{",", ": ", ":\n", ":\r", "- ", "-\n", "-\r"} {
		indicators += bytes.Count(data, []byte(indicator))
	}
	if indicators > indicatorsPerElement*MaxElements {
		return errorAt(tree.TooBig, 0, "the document has more than %d elements", MaxElements)
	}
	return nil
}

// checkNoSecondDocument lets only an empty document follow, as after a last "---".
func checkNoSecondDocument(decoder *yaml.Decoder, data []byte) error {
	var second yaml.Node
	err := decoder.Decode(&second)
	switch {
	case errors.Is(err, io.EOF):
		return nil
	case err != nil:
		return yamlSyntaxError(data, err)
	case second.Content[0].Tag == "!!null":
		return nil
	}
	return errorAt(tree.MalformedMessage, int32(second.Line), "a second YAML document follows the first")
}

// yamlSyntaxError gives an error of the library its line, and keeps secrets out of it.
func yamlSyntaxError(data []byte, err error) error {
	line := 0
	cause := err.Error()
	if m := yamlError.FindStringSubmatch(cause); m != nil {
		line, _ = strconv.Atoi(m[1]) // 0 if it names none
		cause = m[2]
	}
	if line == 0 {
		line = int(lineAt(data, yamlOffset(data, cause)))
	}
	cause = yamlAnchor.ReplaceAllString(cause, "anchor")
	return errorAt(tree.MalformedMessage, int32(line), "invalid YAML: %s", cause)
}

// yamlOffset finds an error for which the library names no line. That is an
// unknown alias or a control character anywhere, or else an error in line 1.
func yamlOffset(data []byte, cause string) int {
	if m := yamlAnchor.FindStringSubmatch(cause); m != nil {
		return bytes.Index(data, []byte("*"+m[1]))
	}
	if at := yamlControl.FindIndex(data); at != nil && strings.Contains(cause, "control characters") {
		return at[0]
	}
	return 0
}

// maxExpandedText bounds what aliases can make of a small document, in bytes.
const maxExpandedText = 4 * MaxSize

// A yamlParser turns the library's nodes into elements.
type yamlParser struct {
	budget
	text int // the length of all names and values, with the aliases expanded
}

// value appends the elements of a node to list.
func (p *yamlParser) value(list []*Element, n *yaml.Node, name string, depth int, inArray bool) ([]*Element, error) {
	e := named(name, int32(n.Line))
	e.inArray = inArray
	if err := p.spend(depth, e.Line); err != nil {
		return nil, err
	}
	p.text += len(name) + len(n.Value)
	if p.text > maxExpandedText {
		return nil, errorAt(tree.TooBig, e.Line, "the aliases expand to more than %d MiB", maxExpandedText>>20)
	}
	var err error
	switch {
	case n.Kind == yaml.AliasNode:
		return p.value(list, n.Alias, name, depth+1, inArray)
	case !strings.HasPrefix(n.Tag, "!!") || n.Tag == "!!binary":
		return nil, errorAt(tree.BadElement, e.Line, "YAML tags are not supported; quote a value that starts with !")
	case n.Kind == yaml.MappingNode:
		err = p.members(e, n, depth)
	case n.Kind == yaml.SequenceNode && inArray:
		return nil, errorAt(tree.BadElement, e.Line, "a sequence cannot hold another")
	case n.Kind == yaml.SequenceNode && len(n.Content) == 0:
		e.shape = emptyArray
	case n.Kind == yaml.SequenceNode:
		for i := 0; err == nil && i < len(n.Content); i++ {
			list, err = p.value(list, n.Content[i], name, depth+1, true)
		}
		return list, err
	case n.Tag == "!!null":
		e.shape = null
	default:
		e.shape = scalar
		e.Text = n.Value
	}
	return append(list, e), err
}

// members reads a mapping into the children of e.
func (p *yamlParser) members(e *Element, n *yaml.Node, depth int) (err error) {
	e.shape = object
	var names memberNames
	var merged []*Element // the values of the merge keys, "<<"
	for i := 0; i+1 < len(n.Content); i += 2 {
		key := n.Content[i]
		value := n.Content[i+1]
		if key.Tag == "!!merge" {
			merged, err = p.value(merged, value, "", depth+1, false)
			if err != nil {
				return err
			}
			continue
		}
		first := len(e.Children)
		e.Children, err = p.value(e.Children, value, key.Value, depth+1, false)
		if err != nil {
			return err
		}
		member := e.Children[first]
		if !member.inArray {
			member.Line = int32(key.Line)
		}
		if err := names.add(member); err != nil {
			return err
		}
	}
	return mergeMembers(e, merged)
}

// mergeMembers gives a mapping those members of each source that it has not got,
// of its own or from an earlier source.
func mergeMembers(e *Element, sources []*Element) error {
	taken := map[string]bool{}
	noted := 0 // how many of the children have their name in taken
	for _, source := range sources {
		if source.shape != object {
			return errorAt(tree.BadElement, source.Line, "<< needs a mapping")
		}
		for _, c := range e.Children[noted:] {
			taken[c.Name] = true
		}
		noted = len(e.Children)
		for _, c := range source.Children {
			if !taken[c.Name] {
				e.Children = append(e.Children, c)
			}
		}
	}
	return nil
}
