package doc

import (
	"bufio"
	"strconv"
	"strings"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// XMLWriter writes XML as it goes, so that a large tree needs little memory.
// Errors stay in the bufio.Writer.
type XMLWriter struct {
	*bufio.Writer
	// TagDefaults marks the defaults in use, as report-all-tagged wants.
	TagDefaults bool

	// The nodes around the one being written. Only the first opened have their
	// start tags yet, since the others may turn out to be empty.
	around []*tree.Node
	opened int
}

// Raw writes markup.
func (w *XMLWriter) Raw(parts ...string) {
	for _, part := range parts {
		_, _ = w.WriteString(part)
	}
}

// Text writes character data or an attribute's value. It is all ASCII, because
// some clients decode each read on its own.
func (w *XMLWriter) Text(text string) {
	for _, r := range text {
		switch {
		case r < ' ' && r != '\t' && r != '\n' && r != '\r', r&0xfffe == 0xfffe:
			w.Raw("&#xfffd;") // XML cannot hold it
		case r == '<':
			w.Raw("&lt;")
		case r == '>':
			w.Raw("&gt;")
		case r == '&':
			w.Raw("&amp;")
		case r > '~' || r == '"' || r < ' ':
			w.Raw("&#", strconv.Itoa(int(r)), ";")
		default:
			_ = w.WriteByte(byte(r))
		}
	}
}

// Element writes an element that holds only text.
func (w *XMLWriter) Element(name, text string) {
	w.Raw("<", name, ">")
	w.Text(text)
	w.Raw("</", name, ">")
}

// Declare writes attributes that make a prefix of each module's name that a
// path or an identity has.
func (w *XMLWriter) Declare(text string) {
	for _, m := range schema.Get().Modules {
		if strings.Contains(text, m.Name+":") {
			w.Raw(" xmlns:", m.Name, `="`, m.Namespace, `"`)
		}
	}
}

// Node writes a node; a root or a list stands for its children.
func (w *XMLWriter) Node(n *tree.Node) {
	switch {
	case n == nil:
	case n.Schema.Parent == nil || n.IsList():
		for _, k := range n.Children() {
			w.Node(k)
		}
	case n.Schema.IsLeaf():
		if !n.Implied {
			if w.openAll(); !n.Schema.IsKey() || len(w.around) == 0 {
				w.leaf(n)
			}
		}
	default:
		if w.around = append(w.around, n); (n.IsEntry || n.Schema.Presence) && !n.Implied {
			w.openAll()
		}
		for _, k := range n.Children() {
			w.Node(k)
		}
		if w.around = w.around[:len(w.around)-1]; w.opened > len(w.around) {
			w.opened--
			w.Raw("</", n.Schema.Name, ">")
		}
	}
}

func (w *XMLWriter) openAll() {
	for w.opened < len(w.around) {
		n := w.around[w.opened]
		w.start(n.Schema)
		w.Raw(">")
		w.opened++
		for _, k := range n.Key() {
			w.leaf(k)
		}
	}
}

func (w *XMLWriter) start(s *schema.Node) {
	if w.Raw("<", s.Name); w.opened == 0 || s.Module != s.Parent.Module {
		w.Raw(` xmlns="`, s.Module.Namespace, `"`)
	}
}

func (w *XMLWriter) leaf(n *tree.Node) {
	if w.start(n.Schema); n.Value.Kind == schema.Identity || n.Schema.Type.IsPath {
		w.Declare(n.Value.Text)
	}
	if n.IsDefault && w.TagDefaults {
		w.Raw(` xmlns:wd="`, DefaultsNamespace, `" wd:default="true"`)
	}
	if w.Raw(">"); n.Value.Kind < schema.Empty {
		_, _ = w.Write(n.Value.Append(w.AvailableBuffer()))
	} else {
		w.Text(n.Value.Text)
	}
	w.Raw("</", n.Schema.Name, ">")
}
