package datastore

import (
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// A size is that of a config. A config has the limits of a document, or edits
// could pile up one that the store cannot read back.
type size struct {
	elements int
	text     int // in bytes
}

// sizeOf returns the size of a node and all below it.
func sizeOf(n *tree.Node) size {
	s := size{elements: 1, text: len(n.Value.Text)}
	if n.Value.Kind == schema.Empty {
		s.elements++ // JSON has it as an array, [null]
	}
	for _, k := range n.Children() {
		s = s.plus(sizeOf(k))
	}
	return s
}

func (s size) plus(other size) size {
	return size{elements: s.elements + other.elements, text: s.text + other.text}
}

func (s size) minus(other size) size {
	return size{elements: s.elements - other.elements, text: s.text - other.text}
}

// afterEdit returns the size of a config's list entries after an edit, given as
// tree.Changed returns it; s is their size before. It fails if the whole config
// would be too large.
func (s size) afterEdit(before, after *tree.Node) (size, error) {
	tree.Entries(before, func(e *tree.Node) { s = s.minus(sizeOf(e)) })
	tree.Entries(after, func(e *tree.Node) { s = s.plus(sizeOf(e)) })
	total := s.plus(sizeOf(tree.WithoutLists(after)))
	switch {
	case total.elements > doc.MaxElements:
		return s, tree.Errorf(tree.TooBig, nil, "the config would have more than %d elements", doc.MaxElements)
	case total.text > doc.MaxSize:
		return s, tree.Errorf(tree.TooBig, nil, "the config would have more than %d MiB of text", doc.MaxSize>>20)
	}
	return s, nil
}
