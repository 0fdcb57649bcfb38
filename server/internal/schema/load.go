package schema

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/antchfx/xpath"
	goyang "github.com/openconfig/goyang/pkg/yang"

	"github.com/stampd/stampd/yang"
)

// A loader turns goyang's entries into Nodes.
type loader struct {
	*Schema
	parsed *goyang.Modules
	// goyang ignores a must that a deviation adds.
	addedMusts map[*goyang.Entry][]*goyang.Must
	refs       map[*Node]string
	err        error
}

func load() (*Schema, error) {
	l := &loader{
		Schema: &Schema{Root: &Node{}, Notifications: &Node{}, Modules: implemented()},
		parsed: goyang.NewModules(), addedMusts: map[*goyang.Entry][]*goyang.Must{}, refs: map[*Node]string{},
	}
	for _, m := range l.Modules {
		m.Implemented = true
	}
	for i := 0; i < len(l.Modules); i++ { // which grows by the imports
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
		n.Ref = l.Root.Find(prefixes.ReplaceAllString(path[1:], "$1"))
		n.Type = n.Ref.Type
	}
	l.finish(l.Root)
	l.finish(l.Notifications)
	return l.Schema, l.err
}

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
	m.Namespace, m.Prefix, m.Revision = p.Namespace.Name, p.Prefix.Name, p.Current()
	if p.Organization != nil {
		m.Organization = strings.Join(strings.Fields(p.Organization.Name), " ")
	}
	for _, imported := range p.Import {
		if l.Module(imported.Name) == nil {
			l.Modules = append(l.Modules, &Module{Name: imported.Name})
		}
	}
	return nil
}

func (l *loader) findAddedMusts(m *goyang.Module) {
	for _, deviation := range m.Deviation {
		for _, deviate := range deviation.Deviate {
			if len(deviate.Must) > 0 {
				target := goyang.ToEntry(m).Find(deviation.Name)
				l.addedMusts[target] = append(l.addedMusts[target], deviate.Must...)
			}
		}
	}
}

// order lists the names below a statement as its module writes them.
func order(n goyang.Node) (names []string) {
	for _, s := range n.Statement().SubStatements() {
		if s.Keyword != "uses" {
			names = append(names, s.Argument)
		} else if g := goyang.FindGrouping(n, s.Argument, map[string]bool{}); g != nil {
			names = append(names, order(g)...)
		}
	}
	return names
}

func (l *loader) addChildren(parent *Node, e *goyang.Entry, path string, cases []Case) {
	names := append(strings.Fields(e.Key), order(e.Node)...)
	for _, augment := range e.Augmented {
		names = append(names, order(augment.Node)...)
	}
	seen := map[string]bool{}
	for _, name := range append(names, slices.Sorted(maps.Keys(e.Dir))...) {
		child := e.Dir[name]
		if child == nil || seen[name] || child.RPC != nil || !l.supported(child) || l.isForNetconf(parent, child) {
			continue
		}
		seen[name] = true
		switch child.Kind {
		case goyang.ChoiceEntry:
			l.addChildren(parent, child, path, cases)
		case goyang.CaseEntry:
			l.addChildren(parent, child, path, append(slices.Clip(cases), Case{e.Name, name}))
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
	return parent == l.Root && (name == "ietf-subscribed-notifications" || name == "ietf-yang-push") && e.Name != "streams"
}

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
	name := prefixes.ReplaceAllString(v.Name, "$1")
	return slices.ContainsFunc(l.Modules, func(m *Module) bool { return slices.Contains(m.Features, name) })
}

func (l *loader) add(parent *Node, e *goyang.Entry, path string, cases []Case) {
	n := &Node{
		Name: e.Name, Description: strings.Join(strings.Fields(e.Description), " "),
		Module: l.Module(e.Namespace().Name), Parent: parent, Cases: cases, Class: Config,
		Keys: len(strings.Fields(e.Key)), Presence: len(e.Extra["presence"]) > 0, Mandatory: e.Mandatory == goyang.TSTrue,
		Secret: parent.Secret || slices.ContainsFunc(e.Exts, func(s *goyang.Statement) bool {
			return strings.HasSuffix(s.Keyword, ":default-deny-all")
		}),
	}
	if e.ReadOnly() || e.Kind == goyang.NotificationEntry || parent.Class&State != 0 {
		n.Class = classOf(path)
	} else {
		l.addConditions(n, e)
	}
	if parent.byName == nil {
		parent.byName = map[string]*Node{}
	}
	parent.Children, parent.byName[n.Name] = append(parent.Children, n), n
	if e.ListAttr != nil {
		n.Kind, n.MaxElements = List, e.ListAttr.MaxElements
	}
	if e.Type == nil {
		l.addChildren(n, e, path, nil)
		return
	}
	n.Kind += Leaf
	if n.Type = l.compileType(e.Type); e.Type.Kind == goyang.Yleafref && n.Class == Config {
		l.refs[n] = e.Type.Path
	}
	if text, ok := e.SingleDefaultValue(); ok && n.Class == Config {
		var err error
		if n.Default, err = n.Type.Parse(text); err != nil {
			l.err = cmp.Or(l.err, fmt.Errorf("%s: default: %w", path, err))
		}
	}
}

// prefixes matches the prefix of a name, unless a quote precedes it. No two
// siblings in these modules share a name, so expressions do without.
var prefixes = regexp.MustCompile(`(^|[^\w'-])[a-z][\w-]*:`)

// addConditions compiles those of a config node. The ones on state are the
// business of the code that builds it.
func (l *loader) addConditions(n *Node, e *goyang.Entry) {
	compile := func(text string, message *goyang.Value) Condition {
		c := Condition{Text: prefixes.ReplaceAllString(strings.Join(strings.Fields(text), " "), "$1")}
		var err error
		if c.Expr, err = xpath.Compile("boolean(" + c.Text + ")"); err != nil {
			l.err = cmp.Or(l.err, fmt.Errorf("%s: %s: %w", n.Name, text, err))
		}
		if message != nil {
			c.Message = strings.Join(strings.Fields(message.Name), " ")
		}
		return c
	}
	if text, ok := e.GetWhenXPath(); ok {
		n.When = append(n.When, compile(text, nil))
	}
	musts := l.addedMusts[e]
	for _, extra := range e.Extra["must"] {
		if must, ok := extra.(*goyang.Must); ok {
			musts = append(musts, must)
		}
	}
	for _, must := range musts {
		n.Must = append(n.Must, compile(must.Name, must.ErrorMessage))
	}
}

// finish numbers the nodes, and sums up each subtree.
func (l *loader) finish(n *Node) {
	n.ID, l.Nodes = len(l.Nodes), append(l.Nodes, n)
	n.Subtree, n.HasSecret, n.HasDefault, n.HasRef = n.Class, n.Secret, n.Default.Kind != None, n.Ref != nil
	for _, c := range n.Children {
		l.finish(c)
		n.Subtree |= c.Subtree
		n.HasSecret, n.HasDefault, n.HasRef = n.HasSecret || c.HasSecret, n.HasDefault || c.HasDefault, n.HasRef || c.HasRef
	}
	n.End = len(l.Nodes)
}

func (l *loader) compileType(y *goyang.YangType) *Type {
	t := &Type{Kind: valueKinds[y.Kind], name: y.Name, ranges: y.Range, lengths: y.Length, digits: uint8(y.FractionDigits)}
	if t.IsPath = y.Kind == goyang.YinstanceIdentifier; t.Kind == None {
		t.Kind = String
	}
	for base := y; base != nil && t.canonical == nil; {
		if t.canonical = canonicalForms[base.Name]; base.Base == nil || base.Base.YangType == base {
			break
		}
		base = base.Base.YangType
	}
	for _, p := range y.Pattern {
		t.patterns = append(t.patterns, pattern(p))
	}
	if y.Kind == goyang.Yenum {
		for _, value := range y.Enum.Values() {
			t.names = append(t.names, y.Enum.Name(value))
		}
	}
	if y.IdentityBase != nil {
		for _, id := range y.IdentityBase.Values {
			if !slices.ContainsFunc(id.IfFeature, func(v *goyang.Value) bool { return !l.hasFeature(v) }) {
				t.names = append(t.names, goyang.RootNode(id).Name+":"+id.Name)
			}
		}
	}
	for _, member := range y.Type {
		t.members = append(t.members, l.compileType(member))
	}
	return t
}

var valueKinds = map[goyang.TypeKind]ValueKind{
	goyang.Yint8: Int, goyang.Yint16: Int, goyang.Yint32: Int, goyang.Yint64: Int64,
	goyang.Yuint8: Uint, goyang.Yuint16: Uint, goyang.Yuint32: Uint, goyang.Yuint64: Uint64,
	goyang.Ydecimal64: Decimal, goyang.Ybool: Bool, goyang.Yempty: Empty,
	goyang.Yenum: Enum, goyang.Yidentityref: Identity,
}
