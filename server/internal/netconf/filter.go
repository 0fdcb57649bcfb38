package netconf

import (
	"errors"
	"regexp"
	"slices"

	"github.com/antchfx/xpath"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// maxFilterSteps bounds the work of a subtree filter, which is the product of
// its own size and the data's.
const maxFilterSteps = 100_000_000

// A filter selects from a tree.
type filter func(root *tree.Node) (*tree.Node, error)

func everything(root *tree.Node) (*tree.Node, error) { return root, nil }

// filter reads the filter element of RFC 6241, which may be absent.
func (in *input) filter(e *doc.Element) filter {
	if e == nil {
		return everything
	}
	kind, _ := e.Attr("type")
	expression, hasSelect := e.Attr("select")
	switch {
	case kind == "" && !hasSelect || kind == "subtree":
		return subtreeFilter(e)
	case kind != "" && kind != "xpath":
		in.note(&tree.Error{Tag: tree.BadAttribute, Element: "filter", Attribute: "type", Message: "a filter's type must be subtree or xpath"})
	case !hasSelect:
		in.note(&tree.Error{Tag: tree.MissingAttribute, Element: "filter", Attribute: "select", Message: "an xpath filter needs select"})
	}
	return in.xpathFilter(e, expression)
}

var (
	xpathLiteral = regexp.MustCompile(`'[^']*'|"[^"]*"`)
	// The library has these functions of XPath 2.0, whose results multiply in
	// length when they are nested.
	xpathMultiplier = regexp.MustCompile(`(replace|string-join)[\s\pZ\v\x85]*\(`)
)

// xpathFilter takes the names of modules as prefixes too (RFC 8639).
func (in *input) xpathFilter(e *doc.Element, expression string) filter {
	prefixes := e.XML.Prefixes()
	for _, m := range schema.Get().Modules {
		if prefixes[m.Name] == "" {
			prefixes[m.Name] = m.Namespace
		}
	}
	if len(expression) > schema.MaxStringLength {
		in.fail(tree.TooBig, e.Name, "an XPath expression may be at most %d bytes long", schema.MaxStringLength)
		return nil
	}
	refuse := func(cause error) error {
		return tree.Errorf(tree.InvalidValue, nil, "the XPath filter %s is invalid: %v", doc.Quote(expression), cause)
	}
	expr, err := xpath.CompileWithNS(expression, prefixes)
	if xpathMultiplier.MatchString(xpathLiteral.ReplaceAllString(expression, "''")) {
		err = errors.New("XPath 1.0 has neither replace() nor string-join()")
	}
	if err == nil {
		_, err = tree.SelectXPath(tree.Root(), expr)
	}
	if err != nil {
		in.note(refuse(err))
	}
	return func(root *tree.Node) (*tree.Node, error) {
		expr, _ := xpath.CompileWithNS(expression, prefixes) // anew, as it holds state while it runs
		selected, err := tree.SelectXPath(root, expr)
		if err != nil {
			return nil, refuse(err)
		}
		return selected, nil
	}
}

// subtreeFilter follows RFC 6241, section 6.
func subtreeFilter(e *doc.Element) filter {
	return func(root *tree.Node) (*tree.Node, error) {
		m := &subtreeMatch{steps: maxFilterSteps}
		if m.siblings(nil, root, e.Children); m.steps < 0 {
			return nil, tree.Errorf(tree.TooBig, nil, "the filter takes more than %d steps on this data", maxFilterSteps)
		}
		return m.Root(), nil
	}
}

type subtreeMatch struct {
	tree.Selection
	steps int // that are left
}

func isContentMatch(e *doc.Element) bool { return len(e.Children) == 0 && text(e) != "" }

// siblings applies the children of a filter element to those of n.
func (m *subtreeMatch) siblings(path tree.Path, n *tree.Node, filters []*doc.Element) {
	if m.steps -= len(filters); m.steps < 0 {
		return
	}
	kids := n.Children()
	var matched []*tree.Node
	onlyContent := len(path) > 0
	for _, f := range filters {
		if !isContentMatch(f) {
			onlyContent = false
			continue
		}
		leaves := instances(kids, f)
		i := slices.IndexFunc(leaves, func(leaf *tree.Node) bool {
			v, ok := valueOf(leaf.Schema, f)
			return ok && v == leaf.Value
		})
		if i < 0 {
			return
		}
		matched = append(matched, leaves[i])
	}
	if onlyContent {
		m.Add(path)
		return
	}
	for _, leaf := range matched {
		m.Add(append(path, leaf))
	}
	for _, f := range filters {
		if isContentMatch(f) || m.steps < 0 {
			continue
		}
		for _, k := range instances(kids, f) {
			if m.steps--; len(f.Children) == 0 {
				m.Add(append(path, k))
			} else if !k.Schema.IsLeaf() {
				m.siblings(append(path, k), k, f.Children)
			}
		}
	}
}

// valueOf reads a content match as a value of a leaf. A secret is in no tree.
func valueOf(s *schema.Node, f *doc.Element) (schema.Value, bool) {
	if !s.IsLeaf() {
		return schema.Value{}, false
	}
	trimmed := *f
	trimmed.Text = text(f)
	v, err := s.Type.Parse(doc.ValueText(s, &trimmed))
	return v, err == nil
}

// instances returns the nodes that a filter element can stand for. No data has
// attributes, so an element with any matches nothing.
func instances(kids []*tree.Node, f *doc.Element) []*tree.Node {
	i := slices.IndexFunc(kids, func(k *tree.Node) bool { return k.Schema.Name == f.Name && doc.Names(f, k.Schema) })
	if i < 0 || len(f.XML.Attrs) > 0 {
		return nil
	}
	n := kids[i]
	if !n.IsList() {
		return kids[i : i+1]
	}
	if n.Schema.Keys == 1 {
		s := n.Schema.Children[0]
		if key := f.Child(s.Name); key != nil && isContentMatch(key) {
			v, ok := valueOf(s, key)
			if entry := n.Entry(tree.NewLeaf(s, v)); ok && entry != nil {
				return []*tree.Node{entry}
			}
			return nil
		}
	}
	return n.Children()
}
