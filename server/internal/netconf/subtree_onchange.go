package netconf

import (
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/onchange"
	"github.com/stampd/stampd/server/internal/schema"
)

// checkSubtreeOnChange returns an error unless all that some filter elements select
// below a node can be followed from change to change. It walks the schema as
// selectBelow walks the data. The condition is that of the content matches above.
func checkSubtreeOnChange(d onchange.Datastore, s *schema.Node, filters []*doc.Element, c onchange.Condition) error {
	contentMatches := 0
	for _, f := range filters {
		if !isContentMatch(f) {
			continue
		}
		leaf := namedChild(s, f)
		if leaf == nil || !leaf.IsLeaf() || !d.Has(leaf) {
			return nil // it never matches, so nothing is selected here
		}
		c = c.And(d.Content(leaf))
		contentMatches++
	}
	if contentMatches == len(filters) {
		return d.Check(s, c)
	}
	for _, f := range filters {
		child := namedChild(s, f)
		if child == nil {
			continue
		}
		if err := checkSubtreeOnChange(d, child, f.Children, c); err != nil {
			return err
		}
	}
	return nil
}

// namedChild returns the child that a filter element stands for, or nil.
func namedChild(s *schema.Node, f *doc.Element) *schema.Node {
	child := s.Child(f.Name)
	if child == nil || !doc.Names(f, child) || len(f.XML.Attrs) > 0 {
		return nil
	}
	return child
}
