package netconf

import (
	"slices"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// maxFilterSteps bounds the work of a subtree filter, which is the product of
// its own size and the data's.
const maxFilterSteps = 100_000_000

// subtreeFilter follows RFC 6241, section 6.
func subtreeFilter(e *doc.Element) filter {
	return func(root *tree.Node) (*tree.Node, error) {
		m := &subtreeMatch{stepsLeft: maxFilterSteps}
		m.selectBelow(nil, root, e.Children)
		if m.stepsLeft < 0 {
			return nil, tree.Errorf(tree.TooBig, nil,
				"the filter takes more than %d steps on this data", maxFilterSteps)
		}
		return m.Root(), nil
	}
}

// A subtreeMatch is one run of a subtree filter.
type subtreeMatch struct {
	tree.Selection
	stepsLeft int // negative once the run has been given up
}

// isContentMatch tells an element such as <name>a</name>, which is a condition on
// its parent, from one that selects nodes.
func isContentMatch(e *doc.Element) bool { return len(e.Children) == 0 && text(e) != "" }

// selectBelow applies the children of a filter element to those of n, which is at path.
func (m *subtreeMatch) selectBelow(path tree.Path, n *tree.Node, filters []*doc.Element) {
	m.stepsLeft -= len(filters)
	if m.stepsLeft < 0 {
		return
	}
	children := n.Children()
	matched, ok := matchContent(children, filters)
	if !ok {
		return
	}
	// Content matches with nothing beside them select all of their parent.
	if len(matched) == len(filters) && len(path) > 0 {
		m.Add(path)
		return
	}
	for _, leaf := range matched {
		m.Add(append(path, leaf))
	}
	for _, f := range filters {
		if isContentMatch(f) || m.stepsLeft < 0 {
			continue
		}
		for _, child := range instances(children, f) {
			m.stepsLeft--
			if len(f.Children) == 0 {
				m.Add(append(path, child))
			} else if !child.Schema.IsLeaf() {
				m.selectBelow(append(path, child), child, f.Children)
			}
		}
	}
}

// matchContent returns a leaf for each content match among the filters, and false
// if any of them has none.
func matchContent(children []*tree.Node, filters []*doc.Element) (matched []*tree.Node, ok bool) {
	for _, f := range filters {
		if !isContentMatch(f) {
			continue
		}
		leaves := instances(children, f)
		i := slices.IndexFunc(leaves, func(leaf *tree.Node) bool {
			want, valid := valueOf(leaf.Schema, f)
			return valid && want == leaf.Value
		})
		if i < 0 {
			return nil, false
		}
		matched = append(matched, leaves[i])
	}
	return matched, true
}

// valueOf reads a content match as a value of a leaf. It cannot be used to guess
// a secret, as the trees that are filtered hold none.
func valueOf(s *schema.Node, f *doc.Element) (schema.Value, bool) {
	if !s.IsLeaf() {
		return schema.Value{}, false
	}
	trimmed := *f
	trimmed.Text = text(f)
	v, err := s.Type.Parse(doc.ValueText(s, &trimmed))
	return v, err == nil
}

// instances returns the nodes that a filter element can stand for. No data has
// attributes, so an element with any matches nothing.
func instances(children []*tree.Node, f *doc.Element) []*tree.Node {
	i := slices.IndexFunc(children, func(child *tree.Node) bool {
		return child.Schema.Name == f.Name && doc.Names(f, child.Schema)
	})
	if i < 0 || len(f.XML.Attrs) > 0 {
		return nil
	}
	if children[i].IsList() {
		return entries(children[i], f)
	}
	return children[i : i+1]
}

// entries returns those of a list. If the filter element gives the list's only
// key, it looks that entry up and spares the others from being read.
func entries(list *tree.Node, f *doc.Element) []*tree.Node {
	if list.Schema.Keys != 1 {
		return list.Children()
	}
	keySchema := list.Schema.Children[0]
	key := f.Child(keySchema.Name)
	if key == nil || !isContentMatch(key) {
		return list.Children()
	}
	value, ok := valueOf(keySchema, key)
	if !ok {
		return nil
	}
	entry := list.Entry(tree.NewLeaf(keySchema, value))
	if entry == nil {
		return nil
	}
	return []*tree.Node{entry}
}
