package xpath

import (
	"fmt"
	"strconv"
)

// Result evaluates the expression at the end of a path. It gives a value as text,
// with a number in full, and a node-set as the places of its nodes in document order.
func (x *Expr) Result(path ...Element) (result []string, err error) {
	e := x.start(path)
	switch x.term.kind() {
	case nodeSetKind:
		for _, c := range e.ordered(e.stream(x.term, e.top())) {
			result = append(result, placeOf(c))
		}
	case numberKind:
		n := e.number(x.term, e.top())
		if n == 0 {
			n = 0 // not -0
		}
		result = []string{strconv.FormatFloat(n, 'g', 12, 64)}
	default:
		result = []string{e.string(x.term, e.top())}
	}
	return result, e.err
}

// placeOf gives each step its number among the siblings of that name, from 0.
func placeOf(c *cursor) string {
	switch {
	case c.parent == nil:
		return ""
	case c.isText:
		return placeOf(c.parent) + "/text()"
	}
	return fmt.Sprintf("%s/%s.%d", placeOf(c.parent), c.schema.Name, c.index)
}
