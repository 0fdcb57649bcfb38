package xpath

import (
	"math"

	"github.com/stampd/stampd/server/internal/schema"
)

// nodeFunctions returns those of section 4.1.
func nodeFunctions() map[string]*function {
	localName := naming(func(s *schema.Node) string { return s.Name })
	return map[string]*function{
		"last":     {result: numberKind, value: func(in invocation) value { return numberValue(float64(in.at.size)) }},
		"position": {result: numberKind, value: func(in invocation) value { return numberValue(float64(in.at.position)) }},
		"count":    {least: 1, most: 1, takesNodes: true, reads: itsExistence, result: numberKind, value: count},
		// YANG data has no IDs.
		"id":            {least: 1, most: 1, result: nodeSetKind, nodes: func(invocation, visitor) bool { return true }},
		"local-name":    localName,
		"name":          localName, // as in a reply, whose elements have no prefixes
		"namespace-uri": naming(func(s *schema.Node) string { return s.Module.Namespace }),
	}
}

func count(in invocation) value {
	n := 0.0
	in.nodes()(func(*cursor) bool {
		n++
		return true
	})
	return numberValue(n)
}

// naming returns a function that gives a part of the name of its first node.
func naming(part func(*schema.Node) string) *function {
	f := &function{most: 1, ofContext: true, takesNodes: true, reads: itsExistence, result: stringKind}
	f.value = func(in invocation) value {
		c := in.first()
		if c == nil || c.isText || c.schema.Parent == nil {
			return stringValue("")
		}
		return stringValue(part(c.schema))
	}
	return f
}

// booleanFunctions returns those of section 4.3.
func booleanFunctions() map[string]*function {
	constant := func(arguments int, truth bool) *function {
		give := func(invocation) value { return booleanValue(truth) }
		return &function{least: arguments, most: arguments, result: booleanKind, value: give}
	}
	is := func(truth bool) *function {
		test := func(in invocation) value { return booleanValue(in.boolean(0) == truth) }
		return &function{least: 1, most: 1, reads: itsExistence, result: booleanKind, value: test}
	}
	return map[string]*function{
		"boolean": is(true),
		"not":     is(false),
		"true":    constant(0, true),
		"false":   constant(0, false),
		"lang":    constant(1, false), // YANG data has no xml:lang
	}
}

// numberFunctions returns those of section 4.4.
func numberFunctions() map[string]*function {
	rounding := func(f func(float64) float64) *function {
		apply := func(in invocation) value { return numberValue(f(in.number(0))) }
		return &function{least: 1, most: 1, result: numberKind, value: apply}
	}
	convert := func(in invocation) value { return numberValue(in.number(0)) }
	return map[string]*function{
		"number":  {most: 1, ofContext: true, result: numberKind, value: convert},
		"sum":     {least: 1, most: 1, takesNodes: true, result: numberKind, value: sum},
		"floor":   rounding(math.Floor),
		"ceiling": rounding(math.Ceil),
		"round":   rounding(round),
	}
}

func sum(in invocation) value {
	total := 0.0
	in.nodes()(func(c *cursor) bool {
		total += parseNumber(in.evaluation.stringValue(c))
		return true
	})
	return numberValue(total)
}

// round takes a half upwards, so -2.5 becomes -2, where math.Round gives -3.
func round(n float64) float64 {
	rounded := math.Floor(n)
	if n-rounded >= 0.5 {
		rounded++
	}
	return math.Copysign(rounded, n)
}
