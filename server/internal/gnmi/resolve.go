package gnmi

import (
	"fmt"
	"slices"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// The wildcards of a path.
const (
	anyOne    = "*"   // any one name, or any value of a key
	anyLevels = "..." // any number of elements, or none
)

// A resolver walks the schema along a path, and gathers the patterns of its query.
type resolver struct {
	*query
	// visited keeps a path with several "..." from taking exponential time.
	visited map[position]bool
	err     error // why a branch of the walk has led nowhere
}

// A position is how far a resolver has come, in the schema and in the path.
type position struct {
	schemaID  int
	elemsLeft int
}

// resolveElems fails if no node of the schema matches.
func resolveElems(origin string, elems []*pb.PathElem) (*query, error) {
	r := resolver{
		query:   &query{origin: origin, spelling: map[*schema.Node]string{}},
		visited: map[position]bool{},
	}
	r.descend(nil, schema.Get().Root, elems)
	if len(r.patterns) > 0 {
		return r.query, nil
	}
	// After a wildcard, that one branch lacks a name says little.
	if r.err == nil || (r.wildcard && isUnknown(r.err)) {
		return nil, unknownf("nothing in the model matches it")
	}
	return nil, r.err
}

// descend resolves the rest of a path below the schema node that p leads to.
func (r *resolver) descend(p pattern, at *schema.Node, rest []*pb.PathElem) {
	here := position{schemaID: at.ID, elemsLeft: len(rest)}
	if r.visited[here] {
		return
	}
	r.visited[here] = true
	if len(rest) == 0 {
		r.patterns = append(r.patterns, slices.Clone(p))
		return
	}
	elem := rest[0]
	switch elem.GetName() {
	case anyLevels:
		r.wildcard = true
		r.descend(p, at, rest[1:])
		// At the end of a path, the node itself stands for all below it.
		if len(rest) > 1 {
			for _, child := range at.Children {
				r.enter(p, child, nil, rest)
			}
		}
	case anyOne:
		r.wildcard = true
		for _, child := range at.Children {
			r.enter(p, child, elem.GetKey(), rest[1:])
		}
	default:
		child, err := namedChild(at, elem.GetName())
		if err != nil {
			r.fail(err)
			return
		}
		r.spelling[child] = elem.GetName()
		r.enter(p, child, elem.GetKey(), rest[1:])
	}
}

// enter adds a step to p, and resolves the rest of the path from there.
func (r *resolver) enter(p pattern, node *schema.Node, keys map[string]string, rest []*pb.PathElem) {
	key, err := parseKey(node, keys)
	if err != nil {
		r.fail(err)
		return
	}
	if !node.Module.NetconfOnly {
		r.descend(append(p, step{schema: node, key: key, keyed: len(keys) > 0}), node, rest)
	}
}

// fail records why a branch has led nowhere. The first bad key wins over any
// unknown name.
func (r *resolver) fail(err error) {
	if r.err == nil || isUnknown(r.err) {
		r.err = err
	}
}

// namedChild takes a name, which may be qualified by its module's name or prefix.
func namedChild(parent *schema.Node, spelling string) (*schema.Node, error) {
	module, name, qualified := strings.Cut(spelling, ":")
	if !qualified {
		name = spelling
	}
	child := parent.Child(name)
	if child == nil || child.Module.NetconfOnly {
		return nil, unknownf("there is no %s%s", doc.Quote(name), parent.Suggest(name))
	}
	if qualified && module != child.Module.Name && module != child.Module.Prefix {
		return nil, unknownf("%s is of module %s", name, child.Module.Name)
	}
	return child, nil
}

// parseKey returns the key leaves of a list in the schema's order, with nil for
// each that is left out or a wildcard.
func parseKey(list *schema.Node, texts map[string]string) ([]*tree.Node, error) {
	key := make([]*tree.Node, list.Keys)
	for spelling, text := range texts {
		name := spelling
		if _, unqualified, ok := strings.Cut(spelling, ":"); ok {
			name = unqualified
		}
		leaf := list.Child(name)
		if leaf == nil || !leaf.IsKey() {
			return nil, fmt.Errorf("%s has no key %s", list.Name, doc.Quote(spelling))
		}
		if text == anyOne {
			continue
		}
		value, err := leaf.Type.Parse(text)
		if err != nil {
			return nil, fmt.Errorf("%s %w", leaf.Name, err)
		}
		index := slices.Index(list.Children, leaf) // the keys are the first children
		key[index] = tree.NewLeaf(leaf, value)
	}
	return key, nil
}
