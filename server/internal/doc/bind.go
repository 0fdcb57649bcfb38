package doc

import (
	"slices"
	"strings"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// The XML namespaces that have a meaning inside config.
const (
	NetconfNamespace  = "urn:ietf:params:xml:ns:netconf:base:1.0"
	DefaultsNamespace = "urn:ietf:params:xml:ns:netconf:default:1.0"
)

// Binder turns elements into config, and refuses all that the schema does not
// allow in any config.
type Binder struct {
	// Operations says that the elements are those of an edit-config. They may have
	// NETCONF's operation attribute, and a container may come in several parts.
	Operations bool

	inFile    bool // a person may have written the values
	inDeleted bool // the elements are inside one that is deleted
}

// Root returns the config whose top-level nodes are the elements.
func (b Binder) Root(elements []*Element) (*tree.Node, error) {
	root := tree.Root()
	return b.Node(nil, root, []*Element{{Children: elements}})
}

// Node returns the node that elements describe at a known place. Target has
// its schema, and its keys if it is an entry; path leads to it.
func (b Binder) Node(path tree.Path, target *tree.Node, elements []*Element) (*tree.Node, error) {
	s := target.Schema
	if s.Parent != nil && s.Class != schema.Config {
		return nil, refuse(elements[0], tree.InvalidValue, path, "it is state, and cannot be configured")
	}
	if target.IsList() {
		return b.list(path, s, elements)
	}
	if len(elements) > 1 && b.Operations && s.Kind == schema.Container {
		return b.inParts(path, s, elements)
	}
	if len(elements) > 1 {
		return nil, refuse(elements[1], tree.BadElement, path, "it is given twice")
	}
	e := elements[0]
	// An array may hold the target if that is an entry, and [null] is the value of
	// a leaf of type empty (RFC 7951, section 6.9).
	strayItem := e.inArray && !target.IsEntry && e.shape != null
	if strayItem || e.shape == emptyArray {
		return nil, refuse(e, tree.BadElement, path, "it is no list, so its value cannot be an array")
	}
	return b.instance(path, s, target.Key(), e, false)
}

// refuse returns an error about an element, with its line.
func refuse(e *Element, tag tree.Tag, path tree.Path, format string, args ...any) *tree.Error {
	err := tree.Errorf(tag, path, format, args...)
	err.Line = e.Line
	return err
}

// list binds the entries of a list or a leaf-list.
func (b Binder) list(path tree.Path, s *schema.Node, elements []*Element) (*tree.Node, error) {
	entries := make([]*tree.Node, 0, len(elements))
	for _, e := range elements {
		if e.shape == emptyArray || (e.shape == null && !e.inArray) {
			continue // [] and null both stand for no entries
		}
		entry, err := b.instance(path, s, nil, e, false)
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry)
	}
	list := tree.New(s, entries...)
	list.Line = elements[0].Line
	list.WasNull = len(entries) == 0 && elements[0].shape == null
	if twin := list.Duplicate(); twin != nil {
		return nil, tree.Errorf(tree.BadElement, path.Down(twin), "the same entry is given twice")
	}
	if s.Kind == schema.LeafList && elements[0].XML == nil {
		list.Op = tree.Replace // in JSON a leaf-list is one value
	}
	return list, nil
}

// instance binds one element. Key has the keys of an entry if the path gave them,
// and isKey says that the element is itself a key, and so always needs a value.
func (b Binder) instance(path tree.Path, s *schema.Node, key []*tree.Node, e *Element, isKey bool) (*tree.Node, error) {
	op, toDefault, err := b.attributes(path, e)
	if err != nil {
		return nil, err
	}
	if deletes(op) {
		b.inDeleted = true
	}
	var n *tree.Node
	switch {
	case s.Kind == schema.Leaf && !isKey && deletes(op):
		n = tree.NewLeaf(s, schema.Value{})
	case s.IsLeaf():
		n, err = b.leaf(path, s, e)
	case e.shape == scalar || strings.TrimSpace(e.Text) != "":
		err = refuse(e, tree.BadElement, path, "it holds other nodes, and cannot have a value of its own")
	case s.Kind == schema.List:
		n, err = b.entry(path, s, key, e)
	default:
		n, err = b.children(path, s, nil, e)
	}
	if err != nil {
		return nil, err
	}
	if toDefault && (deletes(op) || !n.HasDefaultValue()) { // RFC 6243, section 4.5.2
		return nil, refuse(e, tree.InvalidValue, path, "it is marked as a default, but that is not its default value")
	}
	n.Op = op
	n.IsDefault = toDefault
	n.WasNull = e.shape == null
	n.Line = e.Line
	return n, nil
}

// entry binds the keys first, so that later errors can name the entry.
func (b Binder) entry(path tree.Path, s *schema.Node, known []*tree.Node, e *Element) (*tree.Node, error) {
	key := make([]*tree.Node, s.Keys)
	copy(key, known)
	for i, keySchema := range s.Children[:s.Keys] {
		element := e.Child(keySchema.Name)
		if element == nil && known == nil {
			return nil, missingKey(path, keySchema, e)
		}
		if element == nil {
			continue
		}
		keyPath := append(slices.Clip(path), tree.New(keySchema))
		k, err := b.instance(keyPath, keySchema, nil, element, true)
		switch {
		case err != nil:
			return nil, err
		case deletes(k.Op) && !b.inDeleted:
			refusal := refuse(element, tree.BadAttribute, keyPath, "a key cannot be deleted; delete its entry")
			return nil, aboutAttribute(element, "operation", refusal)
		case known != nil && known[i].Value != k.Value:
			return nil, refuse(element, tree.InvalidValue, keyPath, "%q conflicts with the key in the path", k.Value)
		}
		key[i] = k
	}
	stub := tree.NewEntry(s, key...)
	entryPath := append(slices.Clip(path[:len(path)-1]), stub)
	return b.children(entryPath, s, key, e)
}

// missingKey returns the error for an entry that lacks a key. If the entry has an
// unknown child, the error is about that, since it may be the key misspelled.
func missingKey(path tree.Path, key *schema.Node, entry *Element) error {
	if _, err := groupChildren(path, key.Parent, entry); err != nil {
		return err
	}
	err := refuse(entry, tree.MissingElement, path, "an entry lacks its key, %s", key.Name)
	err.Element = key.Name
	return err
}

// children binds a container, or an entry whose keys have been bound already.
func (b Binder) children(path tree.Path, s *schema.Node, key []*tree.Node, e *Element) (*tree.Node, error) {
	groups, err := groupChildren(path, s, e)
	if err != nil {
		return nil, err
	}
	kids := append(make([]*tree.Node, 0, len(groups)+len(key)), key...)
	for _, g := range groups {
		if g.schema.IsKey() && len(g.elements) == 1 {
			continue
		}
		if b.inDeleted {
			// What goes with its parent needs no value.
			g.elements = slices.DeleteFunc(g.elements, isBlank)
		}
		if len(g.elements) == 0 {
			continue
		}
		target := tree.New(g.schema)
		k, err := b.Node(append(path, target), target, g.elements)
		if err != nil {
			return nil, err
		}
		if err := checkOneCase(path, k, kids); err != nil {
			return nil, err
		}
		kids = append(kids, k)
	}
	n := tree.New(s, kids...)
	n.IsEntry = s.Kind == schema.List
	return n, nil
}

func isBlank(e *Element) bool { return len(e.Children) == 0 && strings.TrimSpace(e.Text) == "" }
