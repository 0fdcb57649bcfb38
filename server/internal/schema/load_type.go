package schema

import (
	"cmp"
	"fmt"
	"slices"

	goyang "github.com/openconfig/goyang/pkg/yang"
)

// addType gives a leaf its type and its default.
func (l *loader) addType(n *Node, e *goyang.Entry, path string) {
	n.Type = l.compileType(e.Type, unitsOf(e))
	if n.Class == Config && e.Type.Kind == goyang.Yleafref {
		l.refs[n] = e.Type.Path
	}
	isKey := len(n.Parent.Children) <= n.Parent.Keys // which has no default (RFC 7950, section 7.8.2)
	if text, ok := e.SingleDefaultValue(); ok && !isKey {
		var err error
		n.Default, err = n.Type.Parse(text)
		if err != nil {
			l.fail(fmt.Errorf("%s: default: %w", path, err))
		}
	}
}

// unitsOf returns the units that a deviation gives a leaf or leaf-list, or else its
// own. goyang has only the former in the entry.
func unitsOf(e *goyang.Entry) string {
	if leaf, ok := e.Node.(*goyang.Leaf); ok && e.Units == "" && leaf.Units != nil {
		return leaf.Units.Name
	}
	return e.Units
}

// compileType compiles a type. It has the units of its typedef, unless others are given.
func (l *loader) compileType(y *goyang.YangType, units string) *Type {
	kind, known := valueKinds[y.Kind]
	if !known {
		kind = String
	}
	t := &Type{
		Kind:      kind,
		IsPath:    y.Kind == goyang.YinstanceIdentifier,
		name:      y.Name,
		units:     cmp.Or(units, y.Units),
		ranges:    y.Range,
		lengths:   y.Length,
		digits:    uint8(y.FractionDigits),
		names:     l.valueNames(y),
		canonical: canonicalFormOf(y),
	}
	for _, p := range y.Pattern {
		t.patterns = append(t.patterns, pattern(p))
	}
	for _, member := range y.Type {
		t.members = append(t.members, l.compileType(member, t.units))
	}
	return t
}

// canonicalFormOf returns the canonical form of a type, or else that of the nearest
// typedef from which it derives, or nil.
func canonicalFormOf(y *goyang.YangType) func(string) (string, error) {
	if y == nil {
		return nil
	}
	if form := canonicalForms[y.Name]; form != nil {
		return form
	}
	if y.Base == nil || y.Base.YangType == y { // a built-in type
		return nil
	}
	return canonicalFormOf(y.Base.YangType)
}

// valueNames returns the values of an enumeration, or the supported ones of an
// identityref.
func (l *loader) valueNames(y *goyang.YangType) (names []string) {
	if y.Kind == goyang.Yenum {
		for _, value := range y.Enum.Values() {
			names = append(names, y.Enum.Name(value))
		}
	}
	if y.IdentityBase != nil {
		unsupported := func(feature *goyang.Value) bool { return !l.hasFeature(feature) }
		for _, id := range y.IdentityBase.Values {
			if !slices.ContainsFunc(id.IfFeature, unsupported) {
				names = append(names, goyang.RootNode(id).Name+":"+id.Name)
			}
		}
	}
	return names
}

// valueKinds has the built-in types that are not handled as a String.
var valueKinds = map[goyang.TypeKind]ValueKind{
	goyang.Yint8: Int, goyang.Yint16: Int, goyang.Yint32: Int, goyang.Yint64: Int64,
	goyang.Yuint8: Uint, goyang.Yuint16: Uint, goyang.Yuint32: Uint, goyang.Yuint64: Uint64,
	goyang.Ydecimal64: Decimal, goyang.Ybool: Bool, goyang.Yempty: Empty,
	goyang.Yenum: Enum, goyang.Yidentityref: Identity,
}
