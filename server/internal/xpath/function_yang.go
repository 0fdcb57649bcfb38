package xpath

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/stampd/stampd/server/internal/schema"
)

// stepsToCompile is what a byte of a path or a pattern costs that is compiled during
// an evaluation.
const stepsToCompile = 10

// yangFunctions returns those of RFC 7950, section 10.
func yangFunctions() map[string]*function {
	current := func(in invocation, visit visitor) bool { return visit(in.evaluation.current) }
	return map[string]*function{
		"current":              {result: nodeSetKind, nodes: current},
		"re-match":             matching(compileXSDPattern),
		"deref":                {least: 1, most: 1, takesNodes: true, result: nodeSetKind, nodes: deref},
		"derived-from":         deriving(false),
		"derived-from-or-self": deriving(true),
		"enum-value":           {least: 1, most: 1, takesNodes: true, result: numberKind, value: enumValue},
		"bit-is-set":           {least: 2, most: 2, takesNodes: true, result: booleanKind, value: bitIsSet},
	}
}

// deref visits what a leafref or an instance-identifier refers to.
func deref(in invocation, visit visitor) bool {
	e := in.evaluation
	c := in.first()
	if c == nil || c.isText || !c.schema.IsLeaf() {
		return true
	}
	text := e.stringValue(c)
	switch {
	case c.schema.Type.IsPath:
		return e.resolve(text, c, visit)
	case c.schema.Meaning.RefPath != "":
		return e.resolve(c.schema.Meaning.RefPath, c, func(target *cursor) bool {
			return e.stringValue(target) != text || visit(target)
		})
	}
	return true
}

// resolve visits the nodes at a path, which belongs to a leaf.
func (e *evaluation) resolve(path string, leaf *cursor, visit visitor) bool {
	if !e.spend(stepsToCompile * len(path)) {
		return false
	}
	t, err := parse(path, nil)
	if err != nil || t.kind() != nodeSetKind {
		return true // it refers to nothing
	}
	outer := e.current
	e.current = leaf
	targets := e.gather(e.stream(t, e.top()))
	e.current = outer
	return e.drain(targets)(visit)
}

// deriving returns derived-from() or derived-from-or-self().
func deriving(orSelf bool) *function {
	f := &function{least: 2, most: 2, takesNodes: true, result: booleanKind, check: checkIdentity}
	f.value = func(in invocation) value {
		base := in.string(1)
		isBase := func(identity string) bool {
			return in.evaluation.spend(len(base)) && in.evaluation.prefixes.spells(base, identity)
		}
		isDerived := func(c *cursor) bool {
			v := c.element.Value()
			if v.Kind != schema.Identity || c.isText {
				return false
			}
			return (orSelf && isBase(v.Text)) || slices.ContainsFunc(c.schema.Meaning.Bases[v.Text], isBase)
		}
		return booleanValue(!in.nodes()(func(c *cursor) bool { return !isDerived(c) }))
	}
	return f
}

// checkIdentity refuses a misspelt identity, which would silently match nothing.
func checkIdentity(c *call, declared prefixes) error {
	literal, isLiteral := c.arguments[1].(value)
	if !isLiteral {
		return nil
	}
	isMeant := func(identity string) bool { return declared.spells(literal.string(), identity) }
	for _, s := range schema.Get().Nodes {
		for identity, bases := range s.Meaning.Bases {
			if isMeant(identity) || slices.ContainsFunc(bases, isMeant) {
				return nil
			}
		}
	}
	return fmt.Errorf("%s is not an identity that any leaf can have or derive from", quote(literal.string()))
}

func enumValue(in invocation) value {
	c := in.first()
	if c == nil || c.isText || c.element.Value().Kind != schema.Enum {
		return numberValue(math.NaN())
	}
	return numberValue(float64(c.schema.Meaning.Enums[c.element.Value().Text]))
}

func bitIsSet(in invocation) value {
	c := in.first()
	if c == nil || c.isText || !c.schema.Meaning.IsBits {
		return booleanValue(false)
	}
	return booleanValue(slices.Contains(strings.Fields(in.evaluation.stringValue(c)), in.string(1)))
}
