package datastore

import (
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// A size is that of a config. It has the limits of a document, or edits could
// pile up a config that the store cannot read back.
type size struct{ elements, text int }

func (s *size) add(n *tree.Node, sign int) {
	s.elements += sign
	if s.text += sign * len(n.Value.Text); n.Value.Kind == schema.Empty {
		s.elements += sign // JSON has it as an array
	}
	for _, k := range n.Children() {
		s.add(k, sign)
	}
}

// changed takes the size of a config's list entries and what tree.Changed
// returns, and gives their size after that edit.
func (s size) changed(before, after *tree.Node) (size, error) {
	tree.Entries(before, func(e *tree.Node) { s.add(e, -1) })
	tree.Entries(after, func(e *tree.Node) { s.add(e, 1) })
	total := s
	switch total.add(tree.WithoutLists(after), 1); {
	case total.elements > doc.MaxElements:
		return s, tree.Errorf(tree.TooBig, nil, "the config would have more than %d elements", doc.MaxElements)
	case total.text > doc.MaxSize:
		return s, tree.Errorf(tree.TooBig, nil, "the config would have more than %d MiB of text", doc.MaxSize>>20)
	}
	return s, nil
}
