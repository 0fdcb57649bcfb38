package xpath

import "github.com/stampd/stampd/server/internal/schema"

// An axis is the direction of a step (section 2.2).
type axis uint8

const (
	emptyAxis axis = iota
	selfAxis
	childAxis
	descendantAxis
	descendantOrSelfAxis
	parentAxis
	ancestorAxis
	ancestorOrSelfAxis
	followingSiblingAxis
	precedingSiblingAxis
	followingAxis
	precedingAxis
)

var axes = map[string]axis{
	"attribute":          emptyAxis, // YANG data has no attributes
	"namespace":          emptyAxis, // and its prefixes are a matter of the encoding
	"self":               selfAxis,
	"child":              childAxis,
	"descendant":         descendantAxis,
	"descendant-or-self": descendantOrSelfAxis,
	"parent":             parentAxis,
	"ancestor":           ancestorAxis,
	"ancestor-or-self":   ancestorOrSelfAxis,
	"following-sibling":  followingSiblingAxis,
	"preceding-sibling":  precedingSiblingAxis,
	"following":          followingAxis,
	"preceding":          precedingAxis,
}

func (a axis) descends() bool { return a == descendantAxis || a == descendantOrSelfAxis }
func (a axis) ascends() bool  { return a == parentAxis || a == ancestorAxis || a == ancestorOrSelfAxis }
func (a axis) precedes() bool { return a == precedingAxis || a == precedingSiblingAxis }

// along visits the nodes on a step's axis: ancestors from the nearest, and all others
// in document order. It may leave out nodes for which the step has no use.
func (e *evaluation) along(s *step, c *cursor, visit visitor) bool {
	switch s.axis {
	case selfAxis:
		return visit(c)
	case childAxis:
		return e.children(c, func(child *schema.Node) bool { return s.test.takes(child, false) }, visit)
	case descendantAxis:
		return e.descendants(c, s.goals, visit)
	case descendantOrSelfAxis:
		return visit(c) && e.descendants(c, s.goals, visit)
	case parentAxis:
		return c.parent == nil || visit(c.parent)
	case ancestorAxis:
		return ancestorsOrSelf(c.parent, visit)
	case ancestorOrSelfAxis:
		return ancestorsOrSelf(c, visit)
	case followingSiblingAxis:
		return e.followingSiblings(c, visit)
	case precedingSiblingAxis:
		return e.precedingSiblings(c, visit)
	case followingAxis:
		return ancestorsOrSelf(c, func(a *cursor) bool { return e.followingSiblings(a, e.withDescendants(visit)) })
	case precedingAxis:
		return e.preceding(c, visit)
	default:
		return true
	}
}

func (e *evaluation) descendants(c *cursor, g goals, visit visitor) bool {
	return e.children(c, g.within, func(child *cursor) bool {
		return visit(child) && e.descendants(child, g, visit)
	})
}

// withDescendants returns a visitor that passes on each node, and then all below it.
func (e *evaluation) withDescendants(visit visitor) visitor {
	return func(c *cursor) bool { return visit(c) && e.descendants(c, goals{}, visit) }
}

func ancestorsOrSelf(c *cursor, visit visitor) bool {
	for ; c != nil; c = c.parent {
		if !visit(c) {
			return false
		}
	}
	return true
}

func (e *evaluation) followingSiblings(c *cursor, visit visitor) bool {
	notBefore := func(s *schema.Node) bool { return s.ID >= c.schema.ID }
	return c.parent == nil || e.children(c.parent, notBefore, func(sibling *cursor) bool {
		return compareCursors(sibling, c) <= 0 || visit(sibling)
	})
}

func (e *evaluation) precedingSiblings(c *cursor, visit visitor) bool {
	notAfter := func(s *schema.Node) bool { return s.ID <= c.schema.ID }
	return c.parent == nil || e.children(c.parent, notAfter, func(sibling *cursor) bool {
		return compareCursors(sibling, c) >= 0 || visit(sibling)
	})
}

func (e *evaluation) preceding(c *cursor, visit visitor) bool {
	if c.parent == nil {
		return true
	}
	return e.preceding(c.parent, visit) && e.precedingSiblings(c, e.withDescendants(visit))
}
