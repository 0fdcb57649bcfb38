package xpath

import (
	"slices"

	"github.com/stampd/stampd/server/internal/onchange"
	"github.com/stampd/stampd/server/internal/schema"
)

// take returns what one step can lead to.
func (a *analysis) take(s *step, from reached) (all []reached) {
	if s.choices != nil {
		for _, choice := range s.choices {
			all = append(all, a.take(choice, from)...)
		}
		return all
	}
	// Positions count among what one node leads to, so the predicates see the routes
	// from that node. Those are then joined to the route that has led to it.
	for _, to := range a.along(s.axis, from.place) {
		if s.test.takes(to.node, to.isText) {
			top := turningPoint(s.axis, from.place, to)
			entered := onchange.Unit(to.node) != onchange.Unit(top.node)
			all = append(all, reached{route: route{place: to, entered: entered, certain: to == top}})
		}
	}
	all = a.filter(all, s.predicates)
	for i := range all {
		r := &all[i]
		r.condition = r.condition.And(a.leave(from, turningPoint(s.axis, from.place, r.place)))
		r.entered = r.entered || from.entered
		r.certain = r.certain && from.certain
	}
	return all
}

// leave returns the condition for going on from a node by way of top. What is not
// inside the node is selected only as long as the node is there.
func (a *analysis) leave(from reached, top place) onchange.Condition {
	if top == from.place {
		return from.condition
	}
	if onchange.Unit(top.node) == onchange.Unit(from.node) {
		from.entered = false // it stays in the unit that it has come to
	}
	return a.read(from, itsExistence)
}

// filter adds to some nodes the conditions of predicates. It drops those that the
// predicates rule out by their names.
func (a *analysis) filter(all []reached, predicates []predicate) []reached {
	for _, p := range predicates {
		var ofPosition onchange.Condition
		if p.positional && !isOneNode(all) {
			for _, r := range all {
				ofPosition = ofPosition.And(a.read(r, itsExistence))
			}
		}
		if p.term.kind() != numberKind {
			all = slices.DeleteFunc(all, func(r reached) bool { return a.rulesOut(p.term, r.place) })
		}
		for i, r := range all {
			all[i].condition = r.condition.And(ofPosition).And(a.reads(p.term, r.place, itsExistence))
		}
	}
	return all
}

// isOneNode reports whether there is a single place, which has no second instance.
func isOneNode(all []reached) bool {
	if len(all) != 1 || all[0].entered {
		return false
	}
	for s := all[0].node; s != onchange.Unit(all[0].node); s = s.Parent {
		if s.Kind == schema.List || s.Kind == schema.LeafList {
			return false
		}
	}
	return true
}

// rulesOut reports whether a term is false at a place whatever the data is. Clients
// that shun prefixes write *[local-name()='stamp'], which must not count as any node.
func (a *analysis) rulesOut(t term, at place) bool {
	if o, ok := t.(*operation); ok && o.operator == "and" {
		return a.rulesOut(o.left, at) || a.rulesOut(o.right, at)
	}
	if !a.asksOnlyForName(t) {
		return false
	}
	e := &evaluation{stepsLeft: a.stepsLeft}
	holds := e.boolean(t, context{node: &cursor{schema: at.node, isText: at.isText}})
	a.stepsLeft = e.stepsLeft
	return !holds && e.err == nil
}

func (a *analysis) asksOnlyForName(t term) bool {
	a.spend(1)
	switch t := t.(type) {
	case value:
		return true
	case *operation:
		return a.asksOnlyForName(t.left) && a.asksOnlyForName(t.right)
	case *call:
		if t.name == "local-name" || t.name == "name" || t.name == "namespace-uri" {
			return t.arguments[0] == contextNode{}
		}
		asksForMore := func(argument term) bool { return !a.asksOnlyForName(argument) }
		return len(t.arguments) > 0 && t.kind() != nodeSetKind && !slices.ContainsFunc(t.arguments, asksForMore)
	}
	return false
}

// turningPoint returns the highest place on the way along an axis.
func turningPoint(x axis, from, to place) place {
	switch {
	case x.ascends():
		return to
	case x == followingSiblingAxis || x == precedingSiblingAxis:
		return from.parent()
	case x == followingAxis || x == precedingAxis:
		return place{node: schema.Get().Root}
	}
	return from
}

// along returns the places that can be on an axis, and perhaps more.
func (a *analysis) along(x axis, from place) (all []place) {
	if !a.spend(1) {
		return nil
	}
	isRoot := from.node.Parent == nil
	switch {
	case x == selfAxis:
		return []place{from}
	case x == childAxis:
		return a.children(from)
	case x == descendantOrSelfAxis:
		return a.descendants([]place{from}, from)
	case x == descendantAxis:
		return a.descendants(nil, from)
	case x == ancestorOrSelfAxis:
		return append([]place{from}, a.along(ancestorAxis, from)...)
	case isRoot || x == emptyAxis:
		return nil
	case x == parentAxis:
		return []place{from.parent()}
	case x == ancestorAxis:
		return a.along(ancestorOrSelfAxis, from.parent())
	case x == followingSiblingAxis || x == precedingSiblingAxis:
		return a.children(from.parent())
	}
	return a.descendants(nil, place{node: schema.Get().Root})
}

func (p place) parent() place {
	if p.isText {
		return place{node: p.node}
	}
	return place{node: p.node.Parent}
}

func (a *analysis) children(p place) (all []place) {
	if p.node.IsLeaf() && !p.isText {
		return []place{{node: p.node, isText: true}}
	}
	a.spend(len(p.node.Children))
	for _, child := range p.node.Children {
		if a.datastore.Has(child) {
			all = append(all, place{node: child})
		}
	}
	return all
}

// descendants appends those of a place.
func (a *analysis) descendants(all []place, p place) []place {
	for _, child := range a.children(p) {
		all = a.descendants(append(all, child), child)
	}
	return all
}
