package schema

import (
	"maps"

	goyang "github.com/openconfig/goyang/pkg/yang"
)

// Meaning is what XPath's functions for YANG ask about a leaf's type (RFC 7950,
// section 10).
type Meaning struct {
	Enums   map[string]int64    // the number of each enum
	Bases   map[string][]string // for each identity, all that it derives from; as module:name
	RefPath string              // the path of a leafref, without prefixes
	IsBits  bool
}

// meaningOf gathers the Meaning of a type, or of all the members of a union.
func (l *loader) meaningOf(y *goyang.YangType) Meaning {
	m := Meaning{IsBits: y.Kind == goyang.Ybits, RefPath: withoutPrefixes(y.Path)}
	if y.Kind == goyang.Yenum {
		m.Enums = y.Enum.NameMap()
	}
	if y.IdentityBase != nil {
		m.Bases = l.basesOf(y.IdentityBase.Values)
	}
	for _, member := range y.Type {
		other := l.meaningOf(member)
		m.Enums = merged(m.Enums, other.Enums)
		m.Bases = merged(m.Bases, other.Bases)
	}
	return m
}

// merged adds to the second map the entries of the first, which prevail.
func merged[V any](first, second map[string]V) map[string]V {
	if second == nil {
		return first
	}
	maps.Copy(second, first)
	return second
}

// basesOf returns what each of some identities derives from, directly or not.
func (l *loader) basesOf(identities []*goyang.Identity) map[string][]string {
	fullName := func(id *goyang.Identity) string { return goyang.RootNode(id).Name + ":" + id.Name }
	bases := map[string][]string{}
	for _, id := range identities {
		bases[fullName(id)] = nil
	}
	for _, m := range l.Modules {
		for _, base := range l.parsed.Modules[m.Name].Identity {
			for _, derived := range base.Values {
				name := fullName(derived)
				if known, wanted := bases[name]; wanted {
					bases[name] = append(known, fullName(base))
				}
			}
		}
	}
	return bases
}
