package tree

import (
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/xpath"
)

// An element is a node as an xpath.Element. It is no more than a pointer, so making
// one allocates nothing.
type element struct{ node *Node }

// Element returns the node as XPath reads it.
func (n *Node) Element() xpath.Element { return element{n} }

func (e element) Schema() *schema.Node { return e.node.Schema }
func (e element) Value() schema.Value  { return e.node.Value }
func (e element) IsList() bool         { return e.node.IsList() }
func (e element) unwrap() *Node        { return e.node }

func (e element) Compare(other xpath.Element) int { return compare(e.node, nodeOf(other)) }

func (e element) Children() []xpath.Element {
	kids := e.node.Children()
	elements := make([]xpath.Element, len(kids))
	for i, k := range kids {
		elements[i] = element{k}
	}
	return elements
}

// A defaulted is an element that has the defaults among its children, as when and
// must statements see config (RFC 7950, section 6.4.1).
type defaulted struct{ element }

func (d defaulted) Children() []xpath.Element {
	kids := childrenAndDefaults(d.node)
	elements := make([]xpath.Element, len(kids))
	for i, k := range kids {
		elements[i] = defaulted{element{k}}
	}
	return elements
}

// nodeOf returns the node of an element or a defaulted.
func nodeOf(e xpath.Element) *Node { return e.(interface{ unwrap() *Node }).unwrap() }
