package tree

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/stampd/stampd/server/internal/schema"
)

// Path leads from the root, which it leaves out, to a node. An entry stands in
// it without its list. Callbacks get a Path that is valid only for the call.
type Path []*Node

// Down returns the path to a child of p's last node, reusing p's memory.
func (p Path) Down(child *Node) Path {
	if child.IsEntry && len(p) > 0 && p.Last().IsList() {
		return append(slices.Clip(p[:len(p)-1]), child)
	}
	return append(p, child)
}

// Last returns the node that the path leads to.
func (p Path) Last() *Node { return p[len(p)-1] }

// String returns the path as gNMI tools write it.
func (p Path) String() string {
	var b strings.Builder
	for _, n := range p {
		b.WriteString("/" + n.Schema.Name)
		for _, k := range n.Key() {
			quoted := strconv.Quote(k.Value.String())
			escaped := quoted[1 : len(quoted)-1]
			fmt.Fprintf(&b, "[%s=%s]", k.Schema.Name, escaped)
		}
	}
	if len(p) == 0 {
		return "/"
	}
	return b.String()
}

// XPath returns an expression that selects the node. Its prefixes are the names of
// modules.
func (p Path) XPath() string {
	var b strings.Builder
	for _, n := range p {
		b.WriteString("/" + prefixed(n.Schema))
		for _, k := range n.Key() {
			fmt.Fprintf(&b, "[%s=%s]", prefixed(k.Schema), xpathString(k.Value.String()))
		}
		if isLeafListValue(n) {
			fmt.Fprintf(&b, "[.=%s]", xpathString(n.Value.String()))
		}
	}
	return b.String()
}

// Identifiable returns the longest start of the path whose XPath is an
// instance-identifier (RFC 7950, section 9.13). That names one instance, so not a
// whole list or leaf-list, and has only literals in its predicates.
func (p Path) Identifiable() Path {
	needsConcat := func(leaf *Node) bool { return hasBothQuotes(leaf.Value.String()) }
	for i, n := range p {
		if n.IsList() || slices.ContainsFunc(n.Key(), needsConcat) || (isLeafListValue(n) && needsConcat(n)) {
			return p[:i]
		}
	}
	return p
}

func prefixed(s *schema.Node) string { return s.Module.Name + ":" + s.Name }

// isLeafListValue reports whether n is an entry of a leaf-list. In the path of an
// error, an entry may have no value.
func isLeafListValue(n *Node) bool {
	return n.IsEntry && n.Schema.Kind == schema.LeafList && n.Value.Kind != schema.None
}

func hasBothQuotes(text string) bool {
	return strings.Contains(text, "'") && strings.Contains(text, `"`)
}

// xpathString returns an expression for a text. A literal of XPath 1.0 has no
// escapes, so it cannot hold both kinds of quote.
func xpathString(text string) string {
	switch {
	case hasBothQuotes(text):
		return "concat('" + strings.ReplaceAll(text, "'", `',"'",'`) + "')"
	case strings.Contains(text, "'"):
		return `"` + text + `"`
	}
	return "'" + text + "'"
}

// Place returns a tree that holds only n, in place of the end of the path.
func (p Path) Place(n *Node) *Node {
	if len(p) == 0 {
		return n
	}
	for _, ancestor := range slices.Backward(p[:len(p)-1]) {
		child := inList(n)
		// The child may itself be one of the ancestor's keys.
		keys := slices.DeleteFunc(slices.Clone(ancestor.Key()), func(k *Node) bool { return k.Schema == child.Schema })
		n = New(ancestor.Schema, append(keys, child)...)
		n.IsEntry = ancestor.IsEntry
	}
	return Root(inList(n))
}

// In returns the node of a tree that stands where the path ends, or nil.
func (p Path) In(root *Node) *Node {
	n := root
	for _, step := range p {
		n = n.Child(step.Schema)
		if step.IsEntry {
			n = n.Entry(step.Key()...)
		}
	}
	return n
}

// inList puts an entry into a list of its own, and returns any other node as it is.
func inList(n *Node) *Node {
	if n.IsEntry {
		return New(n.Schema, n)
	}
	return n
}

// PathTo returns the path of a node that has only containers above it.
func PathTo(s *schema.Node) Path {
	if s.Parent == nil {
		return nil
	}
	return append(PathTo(s.Parent), New(s))
}
