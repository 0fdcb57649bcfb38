package xpath

import (
	"fmt"
	"slices"
)

// A parser descends through the grammar. It keeps the first error, and from then
// on sees only the end of the text, so its callers need not check for one.
type parser struct {
	text     string
	tokens   []token // those that are left
	prefixes prefixes
	within   *predicate // the innermost that is being parsed, or nil
	err      error
}

func parse(text string, declared prefixes) (term, error) {
	tokens, err := lex(text)
	if err != nil {
		return nil, err
	}
	p := &parser{text: text, tokens: tokens, prefixes: declared}
	t := p.expression()
	if p.peek().kind != endToken {
		p.unexpected("an operator or the end")
	}
	return t, p.err
}

func (p *parser) peek() token { return p.tokens[0] }

// peekSecond returns the token after the next.
func (p *parser) peekSecond() token { return p.tokens[min(1, len(p.tokens)-1)] }

func (p *parser) take() token {
	t := p.peek()
	if t.kind != endToken {
		p.tokens = p.tokens[1:]
	}
	return t
}

// accept takes the next token if it is the given one.
func (p *parser) accept(text string) bool {
	if p.peek().text != text {
		return false
	}
	p.take()
	return true
}

func (p *parser) expect(text string) {
	if !p.accept(text) {
		p.unexpected(quote(text))
	}
}

func (p *parser) unexpected(wanted string) {
	p.fail(p.peek(), "expected %s, but found %s", wanted, p.peek())
}

func (p *parser) fail(at token, format string, args ...any) {
	if p.err == nil {
		p.err = errorAt(p.text, at.offset, fmt.Sprintf(format, args...))
	}
	p.tokens = p.tokens[len(p.tokens)-1:]
}

// needNodes refuses a term that is no node-set, since nothing converts to one.
func (p *parser) needNodes(t term, user token) {
	if t.kind() != nodeSetKind {
		p.fail(user, "%s needs nodes, and is given a value", user)
	}
}

// precedence has the binary operators, from those that bind least (section 3.4).
var precedence = []struct {
	operators []string
	result    kind
}{
	{[]string{"or"}, booleanKind},
	{[]string{"and"}, booleanKind},
	{[]string{"=", "!="}, booleanKind},
	{[]string{"<", "<=", ">", ">="}, booleanKind},
	{[]string{"+", "-"}, numberKind},
	{[]string{"*", "div", "mod"}, numberKind},
}

func (p *parser) expression() term { return p.operations(0) }

// operations parses operands that are joined by the operators of a level of precedence.
func (p *parser) operations(level int) term {
	if level == len(precedence) {
		return p.unary()
	}
	left := p.operations(level + 1)
	for slices.Contains(precedence[level].operators, p.peek().text) {
		operator := p.take()
		right := p.operations(level + 1)
		left = &operation{operator: operator.text, left: left, right: right, result: precedence[level].result}
	}
	return left
}

func (p *parser) unary() term {
	if p.accept("-") {
		return &negation{operand: p.unary()}
	}
	left := p.path()
	for p.peek().text == "|" {
		bar := p.take()
		right := p.path()
		p.needNodes(left, bar)
		p.needNodes(right, bar)
		left = &union{left: left, right: right}
	}
	return left
}

// primary parses a literal, a call, or an expression in parentheses.
func (p *parser) primary() term {
	t := p.peek()
	switch {
	case t.kind == literalToken:
		p.take()
		return stringValue(t.text[1 : len(t.text)-1])
	case t.kind == numberToken:
		p.take()
		return numberValue(parseNumber(t.text))
	case t.kind == nameToken:
		return p.call()
	case p.accept("("):
		inner := p.expression()
		p.expect(")")
		return inner
	}
	p.unexpected("a path or a value")
	return contextNode{}
}

func (p *parser) call() term {
	name := p.take()
	c := &call{name: name.text, function: functions[name.text]}
	if c.function == nil {
		p.fail(name, "there is no function %s in XPath 1.0 or YANG 1.1", name)
		return contextNode{}
	}
	p.expect("(")
	if !p.accept(")") {
		c.arguments = append(c.arguments, p.expression())
		for p.accept(",") {
			c.arguments = append(c.arguments, p.expression())
		}
		p.expect(")")
	}
	if err := c.prepare(p.prefixes); err != nil {
		p.fail(name, "%s(): %v", c.name, err)
	}
	if p.within != nil && (c.name == "position" || c.name == "last") {
		p.within.positional = true
		p.within.needsSize = p.within.needsSize || c.name == "last"
	}
	return c
}
