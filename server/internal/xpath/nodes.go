package xpath

import "slices"

// nodes visits those of a term that is a node-set. Their order is not defined, and
// the term's shape tells whether they may repeat.
func (e *evaluation) nodes(t term, at context, visit visitor) bool {
	if !e.spend(1) {
		return false
	}
	switch t := t.(type) {
	case rootNode:
		return visit(e.root)
	case contextNode:
		return visit(at.node)
	case *union:
		return e.nodes(t.left, at, visit) && e.nodes(t.right, at, visit)
	case *path:
		return e.follow(t.start, t.steps, at, visit)
	case *filtered:
		at.keepEmpty = false
		source := e.stream(t.source, at)
		if anyPositional(t.predicates) {
			source = e.drain(e.ordered(source))
		}
		return e.filter(source, t.predicates, visit)
	case *shared:
		stops := func(c *cursor) bool { return !e.spend(1) || !visit(c) }
		return !slices.ContainsFunc(e.share(t, at).nodes, stops)
	case *call:
		at.keepEmpty = false
		return t.function.nodes(invocation{evaluation: e, call: t, at: at}, visit)
	}
	return true
}

func (e *evaluation) stream(t term, at context) stream {
	return func(visit visitor) bool { return e.nodes(t, at, visit) }
}

// eachOnce returns a stream in which no node repeats.
func (e *evaluation) eachOnce(t term, at context) stream {
	if shapeOf(t) == repeating {
		return e.drain(e.ordered(e.stream(t, at)))
	}
	return e.stream(t, at)
}

// first returns the first node in document order, or nil.
func (e *evaluation) first(t term, at context) (first *cursor) {
	e.nodes(t, at, func(c *cursor) bool {
		if first == nil || compareCursors(c, first) < 0 {
			first = c
		}
		return true
	})
	return first
}

// A sharedResult is what an evaluation keeps of a shared term.
type sharedResult struct {
	nodes   []*cursor
	summary *summary // nil until a comparison needs it
}

func (e *evaluation) share(t *shared, at context) *sharedResult {
	if e.shared[t] == nil {
		result := &sharedResult{nodes: e.ordered(e.stream(t.source, at))}
		if e.shared == nil {
			e.shared = map[*shared]*sharedResult{}
		}
		e.shared[t] = result
	}
	return e.shared[t]
}

// follow visits the nodes that some steps lead to.
func (e *evaluation) follow(start term, steps []*step, at context, visit visitor) bool {
	if len(steps) == 0 {
		return e.nodes(start, at, visit)
	}
	earlier := steps[:len(steps)-1]
	last := steps[len(steps)-1]
	keepEmpty := at.keepEmpty || last.leadsDown
	inner := context{node: at.node, position: at.position, size: at.size}
	takeLast := func(from *cursor) bool { return e.take(last, from, keepEmpty, visit) }
	if !last.mergesInput {
		return e.follow(start, earlier, inner, takeLast)
	}
	merged := e.ordered(func(v visitor) bool { return e.follow(start, earlier, inner, v) })
	return e.drain(merged)(takeLast)
}

// take visits the nodes that one step leads to from one node.
func (e *evaluation) take(s *step, from *cursor, keepEmpty bool, visit visitor) bool {
	if s.choices != nil {
		stops := func(choice *step) bool { return !e.take(choice, from, keepEmpty, visit) }
		return !slices.ContainsFunc(s.choices, stops)
	}
	if len(s.predicates) == 0 {
		return e.candidates(s, from, keepEmpty, visit)
	}
	source := func(v visitor) bool { return e.candidates(s, from, false, v) }
	if s.axis.precedes() && anyPositional(s.predicates) {
		nearestFirst := e.gather(source)
		slices.Reverse(nearestFirst)
		source = e.drain(nearestFirst)
	}
	return e.filter(source, s.predicates, visit)
}

// candidates visits the nodes on a step's axis that pass its node test.
func (e *evaluation) candidates(s *step, from *cursor, keepEmpty bool, visit visitor) bool {
	return e.spend(1) && e.along(s, from, func(c *cursor) bool {
		passes := s.test.takes(c.schema, c.isText) && (keepEmpty || s.axis.ascends() || e.exists(c))
		return !passes || visit(c)
	})
}

// filter visits the nodes of a stream that satisfy all predicates. Each of those
// numbers the nodes that the one before it has left (section 2.4).
func (e *evaluation) filter(source stream, predicates []predicate, visit visitor) bool {
	if len(predicates) == 0 {
		return source(visit)
	}
	last := predicates[len(predicates)-1]
	left := func(v visitor) bool { return e.filter(source, predicates[:len(predicates)-1], v) }
	var at context
	if last.needsSize {
		all := e.gather(left)
		at.size = len(all)
		left = e.drain(all)
	}
	return left(func(c *cursor) bool {
		at.node = c
		at.position++
		if e.satisfies(last, at) && e.err == nil {
			return visit(c)
		}
		return e.err == nil
	})
}

func (e *evaluation) satisfies(p predicate, at context) bool {
	if p.term.kind() == numberKind {
		return e.number(p.term, at) == float64(at.position)
	}
	return e.boolean(p.term, at)
}
