package netconf

import (
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/xpath"
)

// A filter selects from a tree.
type filter func(root *tree.Node) (*tree.Node, error)

func everything(root *tree.Node) (*tree.Node, error) { return root, nil }

func nothing(*tree.Node) (*tree.Node, error) { return nil, nil }

// filter reads the filter element of get and get-config, which may be absent.
func (in *input) filter(e *doc.Element) filter { return in.filterElement(e, in.selecting) }

// streamFilter reads the filter element of create-subscription, which may be absent.
func (in *input) streamFilter(e *doc.Element) filter {
	return in.filterElement(e, func(x *xpathFilter) filter { return x.match })
}

// selecting refuses an expression that gives no node-set (RFC 6241, section 8.9.1).
func (in *input) selecting(x *xpathFilter) filter {
	if !x.expr.IsNodeSet() {
		in.note(invalidXPath(x.text, xpath.ErrNoNodeSet))
	}
	return x.selectNodes
}

// filterElement reads the filter element of RFC 6241. Use says what an XPath
// expression in it means.
func (in *input) filterElement(e *doc.Element, use func(*xpathFilter) filter) filter {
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
	x, err := compileXPath(e, expression)
	if err != nil {
		in.note(err)
		return nothing
	}
	return use(x)
}

// An xpathFilter is a client's expression.
type xpathFilter struct {
	text string
	expr *xpath.Expr
}

// compileXPath takes the prefixes that are declared at e.
func compileXPath(e *doc.Element, expression string) (*xpathFilter, error) {
	if len(expression) > schema.MaxStringLength {
		err := tree.Errorf(tree.TooBig, nil, "an XPath expression may be at most %d bytes long", schema.MaxStringLength)
		err.Element = e.Name
		return nil, err
	}
	expr, err := xpath.Compile(expression, e.XML.Prefixes())
	if err != nil {
		return nil, invalidXPath(expression, err)
	}
	return &xpathFilter{text: expression, expr: expr}, nil
}

func invalidXPath(expression string, cause error) error {
	return tree.Errorf(tree.InvalidValue, nil, "the XPath filter %s is invalid: %v", doc.Quote(expression), cause)
}

// selectNodes is the filter of a datastore. An expression that gives no node-set
// selects nothing (RFC 8641, datastore-xpath-filter).
func (x *xpathFilter) selectNodes(root *tree.Node) (*tree.Node, error) {
	if !x.expr.IsNodeSet() {
		return nil, nil
	}
	selected, err := tree.SelectXPath(root, x.expr)
	if err != nil {
		return nil, invalidXPath(x.text, err)
	}
	return selected, nil
}

// match is the filter of a stream. It selects all of a notification if the result,
// as a boolean, is true (RFC 8639, stream-xpath-filter; RFC 5277, section 3.6).
func (x *xpathFilter) match(root *tree.Node) (*tree.Node, error) {
	matches, err := x.expr.Test(root.Element())
	if err != nil {
		return nil, invalidXPath(x.text, err)
	}
	if !matches {
		return nil, nil
	}
	return root, nil
}
