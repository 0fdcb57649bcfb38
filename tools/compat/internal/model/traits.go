package model

import (
	"fmt"
	"strings"

	"github.com/openconfig/goyang/pkg/yang"
)

// traits returns what a client relies on about a node, besides its kind.
func (l *lister) traits(e *yang.Entry, at place) []string {
	var traits []string
	switch {
	case at.inOperation:
	case e.ReadOnly():
		traits = append(traits, "state")
	default:
		traits = append(traits, "config")
	}
	if e.Key != "" {
		traits = append(traits, "key "+strings.Join(strings.Fields(e.Key), " "))
	}
	if e.Type == nil {
		return traits
	}
	if units := unitsOf(e); units != "" {
		traits = append(traits, "units "+units)
	}
	for _, value := range e.DefaultValues() {
		traits = append(traits, "default "+value)
	}
	return append(traits, l.typeTraits("type", e.Type)...)
}

// unitsOf looks at a deviation, then at the leaf, and then at its typedef.
func unitsOf(e *yang.Entry) string {
	if e.Units != "" {
		return e.Units
	}
	if leaf, isLeaf := e.Node.(*yang.Leaf); isLeaf && leaf.Units != nil {
		return leaf.Units.Name
	}
	return e.Type.Units
}

// typeTraits gives each value of an enumeration and each member of a union a
// trait of its own, so that more may be added. The role is "type" or "member".
func (l *lister) typeTraits(role string, t *yang.YangType) []string {
	traits := []string{role + " " + typeName(t)}
	if t.Kind == yang.Yenum {
		for name, value := range t.Enum.NameMap() {
			traits = append(traits, fmt.Sprintf("enum %s=%d", name, value))
		}
	}
	if t.Kind == yang.Ybits {
		for name, position := range t.Bit.NameMap() {
			traits = append(traits, fmt.Sprintf("bit %s=%d", name, position))
		}
	}
	if t.IdentityBase != nil {
		for _, identity := range t.IdentityBase.Values {
			if l.supportsAll(identity.IfFeature) {
				traits = append(traits, "identity "+yang.RootNode(identity).Name+":"+identity.Name)
			}
		}
	}
	for _, member := range t.Type {
		traits = append(traits, l.typeTraits("member", member)...)
	}
	return traits
}

// typeName returns the built-in type, with what else decides how a value is read.
func typeName(t *yang.YangType) string {
	name := t.Kind.String()
	switch t.Kind {
	case yang.Ydecimal64:
		return fmt.Sprintf("%s with %d digits", name, t.FractionDigits)
	case yang.Yleafref:
		return name + " to " + withoutPrefixes(strings.Join(strings.Fields(t.Path), ""))
	default:
		if typedef := standardTypedef(t); typedef != "" {
			return name + " as " + typedef
		}
		return name
	}
}

// standardTypedef returns the nearest typedef of RFC 6991 that a type is derived
// from, such as counter32 or date-and-time. Clients never see the names of others.
func standardTypedef(t *yang.YangType) string {
	for t != nil && t.Base != nil && t.Base.Parent != nil {
		module := yang.RootNode(t.Base).Name
		if module == "ietf-inet-types" || module == "ietf-yang-types" {
			return t.Name
		}
		t = t.Base.YangType
	}
	return ""
}
