package schema

import (
	"errors"
	"maps"
	"slices"
	"strings"

	goyang "github.com/openconfig/goyang/pkg/yang"

	"github.com/stampd/stampd/yang"
)

// A loader turns goyang's entries into Nodes.
type loader struct {
	*Schema
	parsed *goyang.Modules
	// addedMusts has the must statements that deviations add, which goyang ignores.
	addedMusts map[*goyang.Entry][]*goyang.Must
	refs       map[*Node]string // the path of each leafref, until all nodes exist
	err        error            // the first that did not stop the loading
}

func (l *loader) fail(err error) {
	if l.err == nil {
		l.err = err
	}
}

func load() (*Schema, error) {
	l := &loader{
		Schema:     &Schema{Root: &Node{}, Notifications: &Node{}, Modules: implemented()},
		parsed:     goyang.NewModules(),
		addedMusts: map[*goyang.Entry][]*goyang.Must{},
		refs:       map[*Node]string{},
	}
	for _, m := range l.Modules {
		m.Implemented = true
	}
	for i := 0; i < len(l.Modules); i++ { // parse appends the modules that one imports
		if err := l.parse(l.Modules[i]); err != nil {
			return nil, err
		}
	}
	if errs := l.parsed.Process(); len(errs) > 0 {
		return nil, errors.Join(errs...)
	}
	for _, m := range l.Modules {
		l.findAddedMusts(l.parsed.Modules[m.Name])
	}
	for _, m := range l.Modules {
		if m.Implemented {
			l.addChildren(l.Root, goyang.ToEntry(l.parsed.Modules[m.Name]), "", nil)
		}
	}
	for n, path := range l.refs {
		n.Ref = l.Root.Find(withoutPrefixes(strings.TrimPrefix(path, "/")))
		n.Type = n.Ref.Type
	}
	l.finish(l.Root)
	l.finish(l.Notifications)
	return l.Schema, l.err
}

// parse reads a module, fills in m from its header, and notes its imports.
func (l *loader) parse(m *Module) error {
	text, err := yang.Source(m.Name)
	if err != nil {
		return err
	}
	if err := l.parsed.Parse(text, m.Name); err != nil {
		return err
	}
	p := l.parsed.Modules[m.Name]
	if m.NetconfOnly {
		p.Deviation = nil // goyang cannot find their targets in the input of an RPC
	}
	m.Namespace = p.Namespace.Name
	m.Prefix = p.Prefix.Name
	m.Revision = p.Current()
	if p.Organization != nil {
		m.Organization = oneLine(p.Organization.Name)
	}
	for _, imported := range p.Import {
		if l.Module(imported.Name) == nil {
			l.Modules = append(l.Modules, &Module{Name: imported.Name})
		}
	}
	return nil
}

// writtenOrder lists the names below a statement as its module writes them.
func writtenOrder(n goyang.Node) (names []string) {
	for _, s := range n.Statement().SubStatements() {
		if s.Keyword != "uses" {
			names = append(names, s.Argument)
		} else if g := goyang.FindGrouping(n, s.Argument, map[string]bool{}); g != nil {
			names = append(names, writtenOrder(g)...)
		}
	}
	return names
}

// childNames lists the children of an entry, which goyang has in a map: the keys,
// then the others as they are written, then any that are left. A name may come
// more than once, and some names are not those of children.
func childNames(e *goyang.Entry) []string {
	names := append(strings.Fields(e.Key), writtenOrder(e.Node)...)
	for _, augment := range e.Augmented {
		names = append(names, writtenOrder(augment.Node)...)
	}
	return append(names, slices.Sorted(maps.Keys(e.Dir))...)
}

// addChildren adds the data nodes below an entry. Choices and cases get no Node,
// and are noted in the Cases of those inside them.
func (l *loader) addChildren(parent *Node, e *goyang.Entry, path string, cases []Case) {
	seen := map[string]bool{}
	for _, name := range childNames(e) {
		child := e.Dir[name]
		if child == nil || seen[name] || child.RPC != nil || !l.supported(child) || l.isForNetconf(parent, child) {
			continue
		}
		seen[name] = true
		switch child.Kind {
		case goyang.ChoiceEntry:
			l.addChildren(parent, child, path, cases)
		case goyang.CaseEntry:
			l.addChildren(parent, child, path, append(slices.Clip(cases), Case{Choice: e.Name, Name: name}))
		case goyang.NotificationEntry:
			l.add(l.Notifications, child, "/"+name, nil)
		default:
			l.add(parent, child, path+"/"+name, cases)
		}
	}
}

// isForNetconf reports whether a node is config of NETCONF itself, or a
// notification about a subscription. stampd-netconf-deviations has the first
// kind removed, and the second is written without the schema.
func (l *loader) isForNetconf(parent *Node, e *goyang.Entry) bool {
	name := l.Module(e.Namespace().Name).Name
	aboutSubscriptions := name == "ietf-subscribed-notifications" || name == "ietf-yang-push"
	return parent == l.Root && aboutSubscriptions && e.Name != "streams"
}

// supported reports whether an entry is no RPC, and has all the features it needs.
func (l *loader) supported(e *goyang.Entry) bool {
	if _, isRPC := e.Node.(*goyang.RPC); isRPC {
		return false
	}
	for _, extra := range e.Extra["if-feature"] {
		if v, ok := extra.(*goyang.Value); ok && !l.hasFeature(v) {
			return false
		}
	}
	return true
}

func (l *loader) hasFeature(v *goyang.Value) bool {
	name := withoutPrefixes(v.Name)
	return slices.ContainsFunc(l.Modules, func(m *Module) bool { return slices.Contains(m.Features, name) })
}

// add adds the Node of an entry, with all below it.
func (l *loader) add(parent *Node, e *goyang.Entry, path string, cases []Case) {
	n := &Node{
		Name:        e.Name,
		Description: oneLine(e.Description),
		Module:      l.Module(e.Namespace().Name),
		Kind:        kindOf(e),
		Parent:      parent,
		Keys:        len(strings.Fields(e.Key)),
		Class:       Config,
		Presence:    len(e.Extra["presence"]) > 0,
		Mandatory:   e.Mandatory == goyang.TSTrue,
		Secret:      parent.Secret || slices.ContainsFunc(e.Exts, isDefaultDenyAll),
		Cases:       cases,
	}
	if e.ListAttr != nil {
		n.MaxElements = e.ListAttr.MaxElements
	}
	if e.ReadOnly() || e.Kind == goyang.NotificationEntry || parent.Class&State != 0 {
		n.Class = classOf(path)
	} else {
		l.addConditions(n, e)
	}
	if parent.byName == nil {
		parent.byName = map[string]*Node{}
	}
	parent.byName[n.Name] = n
	parent.Children = append(parent.Children, n)
	if n.IsLeaf() {
		l.addType(n, e, path)
		n.Meaning = l.meaningOf(e.Type)
	} else {
		l.addChildren(n, e, path, nil)
	}
}

func kindOf(e *goyang.Entry) Kind {
	hasValue := e.Type != nil
	repeats := e.ListAttr != nil
	switch {
	case hasValue && repeats:
		return LeafList
	case hasValue:
		return Leaf
	case repeats:
		return List
	}
	return Container
}

// isDefaultDenyAll reports whether an extension is the one by which RFC 8341 marks
// data that is not to be read.
func isDefaultDenyAll(s *goyang.Statement) bool {
	return strings.HasSuffix(s.Keyword, ":default-deny-all")
}

// oneLine replaces each run of white space by one space.
func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

// finish numbers the nodes, and sums up each subtree.
func (l *loader) finish(n *Node) {
	n.ID = len(l.Nodes)
	l.Nodes = append(l.Nodes, n)
	n.Subtree = n.Class
	n.HasSecret = n.Secret
	n.HasDefault = n.Class == Config && n.Default.Kind != None // state is never filled in
	n.HasRef = n.Ref != nil
	for _, c := range n.Children {
		l.finish(c)
		n.Subtree |= c.Subtree
		n.HasSecret = n.HasSecret || c.HasSecret
		n.HasDefault = n.HasDefault || c.HasDefault
		n.HasRef = n.HasRef || c.HasRef
	}
	n.End = len(l.Nodes)
}
