package xpath

import (
	"errors"
	"fmt"
	"maps"
	"math"
)

// A function is one that an expression can call.
type function struct {
	least, most int  // how many arguments it takes
	ofContext   bool // without an argument, it is given the context node
	takesNodes  bool // its first argument must be a node-set
	reads       use  // what it asks of nodes among its arguments
	result      kind

	// check, which is optional, looks at the literals among the arguments.
	check func(*call, prefixes) error
	// One of these gives the result, as its kind says.
	value func(invocation) value
	nodes func(invocation, visitor) bool
}

// A use is what is asked of a node.
type use uint8

const (
	itsText use = iota
	itsExistence
)

// manyArguments is more than any expression has room for.
const manyArguments = math.MaxInt

// functions has all by name. It is filled in by init, as deref() leads back to it
// through the parser.
var functions = map[string]*function{}

func init() {
	maps.Copy(functions, nodeFunctions())
	maps.Copy(functions, booleanFunctions())
	maps.Copy(functions, numberFunctions())
	maps.Copy(functions, stringFunctions())
	maps.Copy(functions, yangFunctions())
}

// prepare checks the arguments of a call, and supplies one that is implied.
func (c *call) prepare(declared prefixes) error {
	f := c.function
	if len(c.arguments) == 0 && f.ofContext {
		c.arguments = []term{contextNode{}}
	}
	switch count := len(c.arguments); {
	case count < f.least:
		return fmt.Errorf("too few arguments; it needs %d", f.least)
	case count > f.most:
		return fmt.Errorf("too many arguments; it takes %d", f.most)
	case f.takesNodes && c.arguments[0].kind() != nodeSetKind:
		return errors.New("it needs nodes, and is given a value")
	case f.check != nil:
		return f.check(c, declared)
	}
	return nil
}

// An invocation is one evaluation of a call.
type invocation struct {
	evaluation *evaluation
	call       *call
	at         context
}

// These convert the argument that has an index.
func (in invocation) boolean(i int) bool   { return in.evaluation.boolean(in.call.arguments[i], in.at) }
func (in invocation) number(i int) float64 { return in.evaluation.number(in.call.arguments[i], in.at) }
func (in invocation) string(i int) string  { return in.evaluation.string(in.call.arguments[i], in.at) }

// first and nodes read the first argument, which alone can be asked to be a node-set.
func (in invocation) first() *cursor { return in.evaluation.first(in.call.arguments[0], in.at) }
func (in invocation) nodes() stream  { return in.evaluation.eachOnce(in.call.arguments[0], in.at) }
