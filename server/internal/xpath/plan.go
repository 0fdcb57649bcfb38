package xpath

import (
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
)

// A shape is what is known of a stream of nodes before it is evaluated.
type shape uint8

// Each shape promises less than the one before it.
const (
	single    shape = iota // one node at most
	disjoint               // no node is another, or is inside another
	distinct               // no node comes twice
	repeating              // a node may come more than once
)

func shapeOf(t term) shape {
	switch t := t.(type) {
	case rootNode, contextNode:
		return single
	case *path:
		return t.shape
	case *filtered:
		return shapeOf(t.source)
	case *shared:
		return min(shapeOf(t.source), distinct)
	}
	return repeating
}

// after returns the shape of what a step makes of nodes of this shape.
func (in shape) after(s *step) shape {
	switch {
	case s.choices != nil:
		return repeating
	case s.axis == selfAxis, s.axis == parentAxis && in == single:
		return in
	case s.axis == childAxis:
		return max(in, disjoint)
	case in == single, s.axis.descends() && in == disjoint:
		return distinct
	}
	return repeating
}

// newPath returns a path, with notes in its steps on the work that they can save.
func newPath(start term, steps []*step) *path {
	p := &path{start: start, steps: steps, shape: shapeOf(start)}
	for i, s := range steps {
		if s.axis.descends() {
			s.goals = goalsOf(s.test)
		}
		if i > 0 {
			p.link(steps[i-1], s)
		}
		p.shape = p.shape.after(s)
	}
	return p
}

// link plans two steps in a row. The path has the shape that the first leaves.
func (p *path) link(first, second *step) {
	// All entries of a list have the same parent, so without merging, each "../*"
	// would multiply the work by their number. A descent repeats a node only once
	// for each ancestor, which costs less than to hold all that it finds.
	if p.shape == repeating && !first.goesDown() {
		second.mergesInput = true
		p.shape = distinct
	}
	first.leadsDown = second.goesDown()
	isDoubleSlash := first.axis == descendantOrSelfAxis && first.test == anyNode && first.predicates == nil
	if isDoubleSlash && second.goesDown() && second.axis == childAxis {
		first.goals = goalsOf(second.test)
	}
}

func (s *step) goesDown() bool { return s.choices == nil && (s.axis == childAxis || s.axis.descends()) }

// goals are the schema nodes that a descent looks for. The zero value has all.
type goals struct {
	limited bool
	ids     []int // ascending
}

func goalsOf(test nodeTest) goals {
	if test.name == "" {
		return goals{}
	}
	g := goals{limited: true}
	for _, s := range schema.Get().Nodes {
		if test.takes(s, false) {
			g.ids = append(g.ids, s.ID)
		}
	}
	return g
}

// within reports whether a goal is at or below a schema node. It spares //name from
// reading the counters of every session.
func (g goals) within(s *schema.Node) bool {
	i, _ := slices.BinarySearch(g.ids, s.ID)
	return !g.limited || (i < len(g.ids) && g.ids[i] < s.End)
}
