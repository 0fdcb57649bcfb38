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
	// Operations lets XML elements have NETCONF's operation attribute.
	Operations bool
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
		return nil, at(elements[0], tree.Errorf(tree.InvalidValue, path, "it is state, and cannot be configured"))
	}
	if target.IsList() {
		return b.list(path, s, elements)
	}
	if len(elements) > 1 {
		return nil, at(elements[1], tree.Errorf(tree.BadElement, path, "it is given twice"))
	}
	if e := elements[0]; e.inArray && !target.IsEntry && e.shape != null || e.shape == emptyArray {
		return nil, at(e, tree.Errorf(tree.BadElement, path, "it is no list, so its value cannot be an array"))
	}
	return b.instance(path, s, target.Key(), elements[0], false)
}

func at(e *Element, err *tree.Error) error {
	err.Line = e.Line
	return err
}

func (b Binder) list(path tree.Path, s *schema.Node, elements []*Element) (*tree.Node, error) {
	entries := make([]*tree.Node, 0, len(elements))
	for _, e := range elements {
		if e.shape == emptyArray || e.shape == null && !e.inArray {
			continue
		}
		entry, err := b.instance(path, s, nil, e, false)
		if err != nil {
			return nil, err
		}
		entries = append(entries, entry)
	}
	list := tree.New(s, entries...)
	list.Line = elements[0].Line
	if twin := list.Duplicate(); twin != nil {
		return nil, tree.Errorf(tree.BadElement, path.Down(twin), "the same entry is given twice")
	}
	if s.Kind == schema.LeafList && elements[0].XML == nil {
		list.Op = tree.Replace // in JSON a leaf-list is one value
	}
	return list, nil
}

// instance binds one element. An entry's key may be known from elsewhere.
func (b Binder) instance(path tree.Path, s *schema.Node, key []*tree.Node, e *Element, isKey bool) (n *tree.Node, err error) {
	op, err := b.operation(path, e)
	switch {
	case err != nil:
	case s.Kind == schema.Leaf && !isKey && (op == tree.Delete || op == tree.Remove):
		n = tree.NewLeaf(s, schema.Value{})
	case s.IsLeaf():
		n, err = leaf(path, s, e)
	case e.shape == scalar || strings.TrimSpace(e.Text) != "":
		err = at(e, tree.Errorf(tree.BadElement, path, "it holds other nodes, and cannot have a value of its own"))
	case s.Kind == schema.List:
		n, err = b.entry(path, s, key, e)
	default:
		n, err = b.children(path, s, nil, e)
	}
	if err != nil {
		return nil, err
	}
	n.Op, n.Line = op, e.Line
	return n, nil
}

func leaf(path tree.Path, s *schema.Node, e *Element) (*tree.Node, error) {
	if len(e.Children) > 0 || e.shape == object || e.shape == null && s.Type.Kind != schema.Empty {
		return nil, at(e, tree.Errorf(tree.InvalidValue, path, "it needs a plain value"))
	}
	v, err := s.Type.Parse(ValueText(s, e))
	switch {
	case err == nil:
		return tree.NewLeaf(s, v), nil
	case s.Secret:
		return nil, at(e, tree.Errorf(tree.InvalidValue, path, "the value %v", err))
	}
	return nil, at(e, tree.Errorf(tree.InvalidValue, path, "%s is invalid: it %v", Quote(e.Text), err))
}

// ValueText returns the text of a leaf's element as schema.Type parses it.
func ValueText(s *schema.Node, e *Element) string {
	if prefix, name, ok := strings.Cut(strings.TrimSpace(e.Text), ":"); ok && s.Type.Kind == schema.Identity {
		if m := schema.Get().Module(e.XML.Namespace(prefix)); m != nil {
			return m.Name + ":" + name
		}
	}
	if e.isBool && s.Type.Kind == schema.Bool {
		return strings.ToLower(e.Text)
	}
	return e.Text
}

// entry binds the keys first, so that later errors can name the entry.
func (b Binder) entry(path tree.Path, s *schema.Node, known []*tree.Node, e *Element) (*tree.Node, error) {
	key := make([]*tree.Node, s.Keys)
	copy(key, known)
	for i, keySchema := range s.Children[:s.Keys] {
		element := e.Child(keySchema.Name)
		if element == nil && known == nil {
			err := tree.Errorf(tree.MissingElement, path, "an entry lacks its key, %s", keySchema.Name)
			err.Element = keySchema.Name
			if _, unknown := b.resolveAll(path, s, e); unknown != nil {
				return nil, unknown // it may be the key, misspelled
			}
			return nil, at(e, err)
		}
		if element == nil {
			continue
		}
		keyPath := append(slices.Clip(path), tree.New(keySchema))
		k, err := b.instance(keyPath, keySchema, nil, element, true)
		switch {
		case err != nil:
			return nil, err
		case k.Op == tree.Delete || k.Op == tree.Remove:
			return nil, at(element, tree.Errorf(tree.BadAttribute, keyPath, "a key cannot be deleted; delete its entry"))
		case known != nil && known[i].Value != k.Value:
			return nil, at(element, tree.Errorf(tree.InvalidValue, keyPath, "%q conflicts with the key in the path", k.Value))
		}
		key[i] = k
	}
	stub := tree.NewEntry(s, key...)
	return b.children(append(slices.Clip(path[:len(path)-1]), stub), s, key, e)
}

// A group is the elements that stand for one child.
type group struct {
	schema   *schema.Node
	elements []*Element
}

func (b Binder) resolveAll(path tree.Path, s *schema.Node, e *Element) (groups []group, err error) {
	for _, c := range e.Children {
		child, err := resolve(path, s, c)
		if err != nil {
			return nil, err
		}
		i := slices.IndexFunc(groups, func(g group) bool { return g.schema == child })
		if i < 0 {
			i, groups = len(groups), append(groups, group{schema: child})
		}
		groups[i].elements = append(groups[i].elements, c)
	}
	return groups, nil
}

func (b Binder) children(path tree.Path, s *schema.Node, key []*tree.Node, e *Element) (*tree.Node, error) {
	groups, err := b.resolveAll(path, s, e)
	if err != nil {
		return nil, err
	}
	kids := append(make([]*tree.Node, 0, len(groups)+len(key)), key...)
	for _, g := range groups {
		if g.schema.IsKey() && len(g.elements) == 1 {
			continue
		}
		target := tree.New(g.schema)
		k, err := b.Node(append(path, target), target, g.elements)
		if err != nil {
			return nil, err
		}
		for _, other := range kids {
			if other.Schema.Excludes(k.Schema) && sets(other) && sets(k) {
				return nil, tree.Errorf(tree.BadElement, append(path, k), "it cannot be given together with %s", other.Schema.Name)
			}
		}
		kids = append(kids, k)
	}
	n := tree.New(s, kids...)
	n.IsEntry = s.Kind == schema.List
	return n, nil
}

func sets(n *tree.Node) bool { return n.Op != tree.Delete && n.Op != tree.Remove }

// resolve finds the child that an element names. A name need not be qualified,
// and in XML it may have inherited the wrong namespace from NETCONF's envelope.
func resolve(path tree.Path, parent *schema.Node, e *Element) (*schema.Node, error) {
	s := parent.Child(e.Name)
	var err *tree.Error
	switch {
	case s == nil && parent.Secret:
		return nil, at(e, tree.Errorf(tree.UnknownElement, path, "it has an unknown child%s", parent.Suggest("key")))
	case s == nil:
		err = tree.Errorf(tree.UnknownElement, path, "there is no %s here%s", Quote(e.Name), parent.Suggest(e.Name))
	case Names(e, s):
		return s, nil
	case e.XML == nil:
		err = tree.Errorf(tree.UnknownElement, path, "%s is of module %s, not %s", s.Name, s.Module.Name, Quote(e.Space))
	default:
		err = tree.Errorf(tree.UnknownNamespace, path, "%s has the namespace %s, not %s", s.Name, s.Module.Namespace, Quote(e.Space))
	}
	err.Element, err.Namespace = e.Name, e.Space
	return nil, at(e, err)
}

// Names reports whether an element's qualifier, if it has one, is that of s.
func Names(e *Element, s *schema.Node) bool {
	if e.XML == nil {
		return e.Space == "" || e.Space == s.Module.Name
	}
	return e.Space == "" || e.Space == s.Module.Namespace || e.Space == NetconfNamespace
}

var operations = map[string]tree.Op{
	"merge": tree.Merge, "replace": tree.Replace, "create": tree.Create, "delete": tree.Delete, "remove": tree.Remove,
}

func (b Binder) operation(path tree.Path, e *Element) (op tree.Op, err error) {
	if e.XML == nil {
		return op, nil
	}
	toDefault := false
	for _, a := range e.XML.Attrs {
		var refusal *tree.Error
		switch {
		case a.Name.Local == "operation" && b.Operations && (a.Name.Space == NetconfNamespace || a.Name.Space == ""):
			if op = operations[a.Value]; op == tree.Inherit {
				refusal = tree.Errorf(tree.BadAttribute, path, "operation must be merge, replace, create, delete or remove, not %s", Quote(a.Value))
			}
		case a.Name.Local == "default" && a.Name.Space == DefaultsNamespace:
			toDefault = a.Value == "true" || a.Value == "1"
		default:
			refusal = tree.Errorf(tree.UnknownAttribute, path, "the attribute %s is not allowed here", Quote(a.Name.Local))
		}
		if refusal != nil {
			refusal.Element, refusal.Attribute = e.Name, a.Name.Local
			return op, at(e, refusal)
		}
	}
	if !toDefault {
		return op, nil
	}
	// RFC 6243, section 4.5.2: the leaf returns to its default.
	s := path.Last().Schema
	if s.Default.Kind != schema.None && op != tree.Delete && op != tree.Remove {
		if v, err := s.Type.Parse(e.Text); err == nil && v == s.Default {
			return tree.Remove, nil
		}
	}
	return op, at(e, tree.Errorf(tree.InvalidValue, path, "it is marked as a default, but that is not its default value"))
}
