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
	// An unquoted key that starts with * is taken for an alias, and quoted back.
	yamlAnchor  = regexp.MustCompile(`anchor '(.*)'`)
	yamlControl = regexp.MustCompile(`[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f]`)
)

// parseYAML is ParseJSON for YAML.
func parseYAML(data []byte) ([]*Element, error) {
	if err := checkUTF8(data); err != nil {
		return nil, err
	}
	// The library builds its whole tree before the budget can be applied.
	indicators := 0
	for _, indicator := range []string{",", ": ", ":\n", ":\r", "- ", "-\n", "-\r"} {
		indicators += bytes.Count(data, []byte(indicator))
	}
	if indicators > 2*MaxElements {
		return nil, errorAt(tree.TooBig, 0, "the document has more than %d elements", MaxElements)
	}
	decoder := yaml.NewDecoder(bytes.NewReader(data))
	var first, second yaml.Node
	err := decoder.Decode(&first)
	if errors.Is(err, io.EOF) {
		return nil, nil
	}
	if err == nil {
		if err = decoder.Decode(&second); errors.Is(err, io.EOF) || err == nil && second.Content[0].Tag == "!!null" {
			return new(yamlParser).value(nil, first.Content[0], "", 0, false)
		}
	}
	if err == nil {
		return nil, errorAt(tree.MalformedMessage, int32(second.Line), "a second YAML document follows the first")
	}
	line, cause := 0, err.Error()
	if m := yamlError.FindStringSubmatch(cause); m != nil {
		line, _ = strconv.Atoi(m[1])
		cause = m[2]
	}
	if line == 0 {
		line = int((&lineCounter{data: data}).at(int64(yamlOffset(data, cause))))
	}
	return nil, errorAt(tree.MalformedMessage, int32(line), "invalid YAML: %s", yamlAnchor.ReplaceAllString(cause, "anchor"))
}

// yamlOffset finds an error for which the library names no line. But for two
// kinds, those are in the first.
func yamlOffset(data []byte, cause string) int {
	if m := yamlAnchor.FindStringSubmatch(cause); m != nil {
		return bytes.Index(data, []byte("*"+m[1]))
	}
	if at := yamlControl.FindIndex(data); at != nil && strings.Contains(cause, "control characters") {
		return at[0]
	}
	return 0
}

type yamlParser struct {
	budget
	text int // the length of all names and values, with the aliases expanded
}

func (p *yamlParser) value(list []*Element, n *yaml.Node, name string, depth int, inArray bool) (_ []*Element, err error) {
	e := named(name, int32(n.Line))
	e.inArray = inArray
	if err := p.spend(depth, e.Line); err != nil {
		return nil, err
	}
	if p.text += len(name) + len(n.Value); p.text > 4*MaxSize {
		return nil, errorAt(tree.TooBig, e.Line, "the aliases expand to more than %d MiB", 4*MaxSize>>20)
	}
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
		e.shape, e.Text, e.isBool = scalar, n.Value, n.Tag == "!!bool"
	}
	return append(list, e), err
}

func (p *yamlParser) members(e *Element, n *yaml.Node, depth int) (err error) {
	e.shape = object
	var names memberNames
	var merged []*Element
	for i := 0; i+1 < len(n.Content); i += 2 {
		key, value, first := n.Content[i], n.Content[i+1], len(e.Children)
		if key.Tag == "!!merge" {
			if merged, err = p.value(merged, value, "", depth+1, false); err != nil {
				return err
			}
			continue
		}
		if e.Children, err = p.value(e.Children, value, key.Value, depth+1, false); err != nil {
			return err
		}
		if c := e.Children[first]; !c.inArray {
			c.Line = int32(key.Line)
		}
		if err := names.add(e.Children[first]); err != nil {
			return err
		}
	}
	// A merge key supplies the members that the mapping does not have yet.
	own, known := map[string]bool{}, 0
	for _, source := range merged {
		if source.shape != object {
			return errorAt(tree.BadElement, source.Line, "<< needs a mapping")
		}
		for ; known < len(e.Children); known++ {
			own[e.Children[known].Name] = true
		}
		for _, c := range source.Children {
			if !own[c.Name] {
				e.Children = append(e.Children, c)
			}
		}
	}
	return nil
}
