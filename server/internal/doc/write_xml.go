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

	// around has the nodes around the one being written, the outermost first.
	around []*tree.Node
	// opened is how many of those have their start tag written. The others wait
	// for some data, since they may turn out to be empty.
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
		case r < ' ' && r != '\t' && r != '\n' && r != '\r', schema.IsPlaneEnd(r):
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

// Declare writes an xmlns attribute for each module whose name a path or an
// identity uses as a prefix.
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
		w.children(n)
	case !n.Schema.IsLeaf():
		w.enclosing(n)
	case !n.Implied:
		w.openAll()
		writtenWithEntry := n.Schema.IsKey() && len(w.around) > 0
		if !writtenWithEntry {
			w.leaf(n)
		}
	}
}

func (w *XMLWriter) children(n *tree.Node) {
	for _, k := range n.Children() {
		w.Node(k)
	}
}

// enclosing writes a container or a list's entry, unless it turns out to be empty.
func (w *XMLWriter) enclosing(n *tree.Node) {
	w.around = append(w.around, n)
	if isDataItself(n) {
		w.openAll()
	}
	w.children(n)
	wasOpened := w.opened == len(w.around)
	w.around = w.around[:len(w.around)-1]
	if wasOpened {
		w.opened--
		w.Raw("</", n.Schema.Name, ">")
	}
}

// openAll writes the start tags that wait. The keys of an entry come right after
// its tag (RFC 7950, section 7.8.5).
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

// start writes a start tag up to where more attributes can follow.
func (w *XMLWriter) start(s *schema.Node) {
	w.Raw("<", s.Name)
	if w.opened == 0 || s.Module != s.Parent.Module {
		w.Raw(` xmlns="`, s.Module.Namespace, `"`)
	}
}

func (w *XMLWriter) leaf(n *tree.Node) {
	w.start(n.Schema)
	if n.Value.Kind == schema.Identity || n.Schema.Type.IsPath {
		w.Declare(n.Value.Text)
	}
	// No client sets state, so that is default data whenever it has the default
	// value (RFC 6243, section 1.1).
	isDefaultState := n.Schema.Class != schema.Config && n.HasDefaultValue()
	if w.TagDefaults && (n.IsDefault || isDefaultState) {
		w.Raw(` xmlns:wd="`, DefaultsNamespace, `" wd:default="true"`)
	}
	w.Raw(">")
	if n.Value.Kind.IsText() {
		w.Text(n.Value.Text)
	} else {
		_, _ = w.Write(n.Value.Append(w.AvailableBuffer())) // it needs no escaping
	}
	w.Raw("</", n.Schema.Name, ">")
}
