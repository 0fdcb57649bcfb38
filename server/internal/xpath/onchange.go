package xpath

import (
	"errors"

	"github.com/stampd/stampd/server/internal/onchange"
	"github.com/stampd/stampd/server/internal/schema"
)

// maxAnalysisSteps bounds an analysis, which can grow with a power of the schema's size.
const maxAnalysisSteps = 2_000_000

var errTooComplex = errors.New("it is too complex to tell what it depends on; name the nodes, in place of * and //")

// CheckOnChange returns an error unless all that the expression selects from a
// datastore can be followed from change to change. When in doubt, it refuses.
func (x *Expr) CheckOnChange(d onchange.Datastore) error {
	if !x.IsNodeSet() {
		return nil
	}
	a := &analysis{datastore: d, stepsLeft: maxAnalysisSteps}
	selected := a.reach(x.term, place{node: schema.Get().Root})
	if a.stepsLeft < 0 {
		return errTooComplex
	}
	for _, r := range selected.list {
		if err := d.Check(r.node, r.condition); err != nil {
			return err
		}
	}
	return nil
}

// An analysis evaluates an expression on the schema instead of on data. It finds
// each place that a term can select, and the condition under which it does.
type analysis struct {
	datastore onchange.Datastore
	stepsLeft int
}

// A place stands for all instances of a schema node, or for their text.
type place struct {
	node   *schema.Node
	isText bool
}

// A route is how a place was reached from the context.
type route struct {
	place
	entered bool // it went down into a unit, and so may have come to any of its list
	certain bool // it went only upwards, so the node exists if the context does
}

// A reached is a place that a term can select.
type reached struct {
	route
	condition onchange.Condition
}

// A reachedSet has each route once, in the order in which they were found.
type reachedSet struct {
	list  []reached
	index map[route]int
}

func (set *reachedSet) add(all ...reached) {
	if set.index == nil {
		set.index = map[route]int{}
	}
	for _, r := range all {
		if i, found := set.index[r.route]; found {
			set.list[i].condition = set.list[i].condition.And(r.condition)
			continue
		}
		set.index[r.route] = len(set.list)
		set.list = append(set.list, r)
	}
}

func (a *analysis) spend(steps int) bool {
	a.stepsLeft -= steps
	return a.stepsLeft >= 0
}

// reach returns what a node-set can select.
func (a *analysis) reach(t term, context place) (set reachedSet) {
	if !a.spend(1) {
		return set
	}
	root := reached{route: route{place: place{node: schema.Get().Root}, certain: true}}
	switch t := t.(type) {
	case rootNode:
		set.add(root)
	case contextNode:
		set.add(reached{route: route{place: context, certain: true}})
	case *shared:
		return a.reach(t.source, context)
	case *union:
		set = a.reach(t.left, context)
		set.add(a.reach(t.right, context).list...)
	case *filtered:
		set.add(a.filter(a.reach(t.source, context).list, t.predicates)...)
	case *path:
		set = a.reach(t.start, context)
		for _, s := range t.steps {
			var next reachedSet
			for _, from := range set.list {
				next.add(a.take(s, from)...)
			}
			set = next
		}
	case *call:
		switch t.name {
		case "current":
			set.add(root)
		case "deref":
			set.add(a.deref(t.arguments[0], context)...)
		}
	}
	return set
}

// deref returns what the references in a node-set can lead to.
func (a *analysis) deref(references term, context place) (targets []reached) {
	reads := a.reads(references, context, itsText)
	for _, r := range a.reach(references, context).list {
		path := r.node.Meaning.RefPath
		if r.node.IsLeaf() && r.node.Type.IsPath {
			path = "//*"
		}
		t, err := parse(path, nil)
		if err != nil {
			continue // it is no reference
		}
		for _, target := range a.reach(t, r.place).list {
			target.condition = target.condition.And(reads).And(a.read(target, itsText))
			target.entered = target.entered || r.entered
			targets = append(targets, target)
		}
	}
	return targets
}

// reads returns what the result of any term depends on.
func (a *analysis) reads(t term, context place, u use) (c onchange.Condition) {
	if !a.spend(1) {
		return c
	}
	if t.kind() == nodeSetKind {
		for _, r := range a.reach(t, context).list {
			c = c.And(a.read(r, u))
		}
		return c
	}
	switch t := t.(type) {
	case *negation:
		c = a.reads(t.operand, context, itsText)
	case *operation:
		u = itsText
		if t.operator == "and" || t.operator == "or" {
			u = itsExistence
		}
		c = a.reads(t.left, context, u).And(a.reads(t.right, context, u))
	case *call:
		for _, argument := range t.arguments {
			c = c.And(a.reads(argument, context, t.function.reads))
		}
	}
	return c
}

// read returns what it depends on to use a node that was reached.
func (a *analysis) read(r reached, u use) onchange.Condition {
	switch {
	case r.entered:
		return r.condition.And(onchange.Across(r.node))
	case u == itsExistence && r.certain:
		return r.condition
	}
	a.spend(r.node.End - r.node.ID)
	if u == itsExistence {
		return r.condition.And(a.datastore.Existence(r.node))
	}
	return r.condition.And(a.datastore.Content(r.node))
}
