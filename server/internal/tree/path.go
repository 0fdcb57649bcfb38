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
			fmt.Fprintf(&b, "[%s=%s]", k.Schema.Name, quoted[1:len(quoted)-1])
		}
	}
	if len(p) == 0 {
		return "/"
	}
	return b.String()
}

// XPath returns the path as an instance-identifier whose prefixes are the names
// of modules.
func (p Path) XPath() string {
	var b strings.Builder
	for _, n := range p {
		b.WriteString("/" + n.Schema.Module.Name + ":" + n.Schema.Name)
		for _, k := range n.Key() {
			value, quote := k.Value.String(), "'"
			if strings.Contains(value, quote) {
				quote = `"`
			}
			if strings.Contains(value, quote) {
				return strings.TrimSuffix(b.String(), "/"+n.Schema.Module.Name+":"+n.Schema.Name) // no literal holds both quotes
			}
			fmt.Fprintf(&b, "[%s:%s=%s%s%[3]s]", k.Schema.Module.Name, k.Schema.Name, quote, value)
		}
	}
	return b.String()
}

// Place returns a tree that holds only n, in place of the end of the path.
func (p Path) Place(n *Node) *Node {
	if len(p) == 0 {
		return n
	}
	for i := len(p) - 2; ; i-- {
		if n.IsEntry {
			n = New(n.Schema, n)
		}
		if i < 0 {
			return Root(n)
		}
		kids := slices.DeleteFunc(slices.Clone(p[i].Key()), func(k *Node) bool { return k.Schema == n.Schema })
		n = New(p[i].Schema, append(kids, n)...)
		n.IsEntry = p[i].IsEntry
	}
}

// PathTo returns the path of a node that has only containers above it.
func PathTo(s *schema.Node) Path {
	if s.Parent == nil {
		return nil
	}
	return append(PathTo(s.Parent), New(s))
}
