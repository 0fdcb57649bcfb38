package xpath

import "strings"

// nodeTypes has the node tests that look like calls. YANG data has neither comments
// nor processing instructions.
var nodeTypes = map[string]nodeTest{
	"node":                   anyNode,
	"text":                   {texts: true},
	"comment":                {},
	"processing-instruction": {},
}

// path parses a PathExpr (section 3.3), which may be just a primary.
func (p *parser) path() term {
	if p.atSlash() {
		absolute := p.absolutePath()
		if p.within != nil {
			return &shared{source: absolute}
		}
		return absolute
	}
	if p.atStep() {
		return p.relativePath()
	}
	start := p.primary()
	if p.peek().text == "[" {
		p.needNodes(start, p.peek())
		start = &filtered{source: start, predicates: p.predicates()}
	}
	if !p.atSlash() {
		return start
	}
	p.needNodes(start, p.peek())
	return newPath(start, p.moreSteps())
}

func (p *parser) relativePath() term {
	isDot := p.peek().text == "."
	first := p.step()
	if isDot && first.predicates == nil && !p.atSlash() {
		return contextNode{}
	}
	return newPath(contextNode{}, p.moreSteps(first))
}

func (p *parser) absolutePath() term {
	if !p.accept("/") {
		return newPath(rootNode{}, p.moreSteps())
	}
	if !p.atStep() && p.peek().text != "(" {
		return rootNode{}
	}
	first := p.step()
	return newPath(rootNode{}, p.moreSteps(first))
}

func (p *parser) atSlash() bool { return p.peek().text == "/" || p.peek().text == "//" }

// atStep reports whether a step comes next.
func (p *parser) atStep() bool {
	t := p.peek()
	if t.kind == nameToken {
		_, isNodeType := nodeTypes[t.text]
		return isNodeType || p.peekSecond().text != "("
	}
	return t.text == "*" || t.text == "." || t.text == ".." || t.text == "@"
}

// moreSteps adds to some steps those that follow, each after its slash.
func (p *parser) moreSteps(steps ...*step) []*step {
	for p.atSlash() {
		if p.take().text == "//" {
			steps = append(steps, &step{axis: descendantOrSelfAxis, test: anyNode})
		}
		steps = append(steps, p.step())
	}
	return steps
}

func (p *parser) step() *step {
	s := &step{test: anyNode}
	switch {
	case p.accept("("):
		s.choices = append(s.choices, p.step())
		for p.accept(",") {
			s.choices = append(s.choices, p.step())
		}
		p.expect(")")
		return s
	case p.accept("."):
		s.axis = selfAxis
	case p.accept(".."):
		s.axis = parentAxis
	default:
		s.axis = p.axis()
		s.test = p.nodeTest()
	}
	s.predicates = p.predicates()
	return s
}

func (p *parser) axis() axis {
	if p.accept("@") {
		return emptyAxis
	}
	if p.peekSecond().text != "::" {
		return childAxis
	}
	name := p.take()
	p.take()
	a, known := axes[name.text]
	if !known {
		p.fail(name, "there is no axis %s", name)
	}
	return a
}

func (p *parser) nodeTest() nodeTest {
	if p.accept("*") {
		return nodeTest{elements: true}
	}
	if p.peek().kind != nameToken {
		p.unexpected("the name of a node")
		return nodeTest{}
	}
	name := p.take()
	if test, isNodeType := nodeTypes[name.text]; isNodeType && p.accept("(") {
		if name.text == "processing-instruction" && p.peek().kind == literalToken {
			p.take()
		}
		p.expect(")")
		return test
	}
	prefix, local, hasPrefix := strings.Cut(name.text, ":")
	if !hasPrefix {
		return nodeTest{elements: true, name: name.text}
	}
	namespace := p.prefixes.namespace(prefix)
	if namespace == "" {
		p.fail(name, "the prefix %s is not declared, and is not the name of a module", quote(prefix))
	}
	return nodeTest{elements: true, name: strings.TrimSuffix(local, "*"), namespace: namespace}
}

func (p *parser) predicates() (all []predicate) {
	outer := p.within
	for p.accept("[") {
		inner := &predicate{}
		p.within = inner
		inner.term = p.expression()
		if inner.term.kind() == numberKind {
			inner.positional = true
		}
		p.expect("]")
		all = append(all, *inner)
	}
	p.within = outer
	return all
}
