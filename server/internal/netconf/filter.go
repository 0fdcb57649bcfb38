package netconf

import (
	"errors"
	"regexp"

	"github.com/antchfx/xpath"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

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
	case kind == "subtree", kind == "" && !hasSelect:
		return subtreeFilter(e)
	case kind != "" && kind != "xpath":
		in.note(attributeError(tree.BadAttribute, "filter", "type", "a filter's type must be subtree or xpath"))
	case !hasSelect:
		in.note(attributeError(tree.MissingAttribute, "filter", "select", "an xpath filter needs select"))
	}
	filter, err := xpathFilter(e, expression)
	in.note(err)
	return filter
}

var (
	xpathLiteral = regexp.MustCompile(`'[^']*'|"[^"]*"`)
	// The library has these functions of XPath 2.0, whose results multiply in
	// length when they are nested.
	xpathMultiplier = regexp.MustCompile(`(replace|string-join)[\s\pZ\v\x85]*\(`)
)

// xpathFilter follows RFC 6241, section 8.9. Besides the prefixes that are declared
// at e, it takes the names of modules as prefixes (RFC 8639).
func xpathFilter(e *doc.Element, expression string) (filter, error) {
	if len(expression) > schema.MaxStringLength {
		err := tree.Errorf(tree.TooBig, nil, "an XPath expression may be at most %d bytes long", schema.MaxStringLength)
		err.Element = e.Name
		return nil, err
	}
	prefixes := e.XML.Prefixes()
	for _, m := range schema.Get().Modules {
		if prefixes[m.Name] == "" {
			prefixes[m.Name] = m.Namespace
		}
	}
	invalid := func(cause error) error {
		return tree.Errorf(tree.InvalidValue, nil, "the XPath filter %s is invalid: %v", doc.Quote(expression), cause)
	}
	withoutLiterals := xpathLiteral.ReplaceAllString(expression, "''")
	if xpathMultiplier.MatchString(withoutLiterals) {
		return nil, invalid(errors.New("XPath 1.0 has neither replace() nor string-join()"))
	}
	apply := func(root *tree.Node) (*tree.Node, error) {
		// A compiled expression holds state while it runs, so each run has its own.
		compiled, err := xpath.CompileWithNS(expression, prefixes)
		if err != nil {
			return nil, invalid(err)
		}
		selected, err := tree.SelectXPath(root, compiled)
		if err != nil {
			return nil, invalid(err)
		}
		return selected, nil
	}
	// A run on an empty tree finds what is wrong with the expression itself.
	if _, err := apply(tree.Root()); err != nil {
		return nil, err
	}
	return apply, nil
}
