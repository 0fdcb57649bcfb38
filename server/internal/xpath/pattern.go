package xpath

import (
	"errors"
	"fmt"
	"regexp"
	"regexp/syntax"
)

const (
	// maxPatternWeight bounds a regular expression, which {1000} can make large.
	maxPatternWeight = 5000
	// weightPerStep is how much of a pattern can be tried on one byte for a step.
	weightPerStep = 4
	// stepsToParse is what a byte of a pattern costs that comes from the data. A
	// few, such as (?i)[B-Z] with a wide range, can take a millisecond.
	stepsToParse = 1000
)

// A pattern is a compiled regular expression.
type pattern struct {
	regexp *regexp.Regexp
	weight int // about how many instructions it has
}

// steps returns what a match costs at worst.
func (p *pattern) steps(text string) int {
	steps := int64(len(text)) * int64(p.weight) / weightPerStep
	return int(min(steps, maxSteps+1))
}

// matching returns a function that holds a text against a regular expression.
func matching(compile func(string) (*pattern, error)) *function {
	f := &function{least: 2, most: 2, result: booleanKind}
	f.check = func(c *call, _ prefixes) (err error) {
		if literal, isLiteral := c.arguments[1].(value); isLiteral {
			c.pattern, err = compile(literal.string())
		}
		return err
	}
	f.value = func(in invocation) value {
		p := in.call.pattern
		if p == nil {
			p = in.compileArgument(compile)
		}
		text := in.string(0)
		isAffordable := p != nil && in.evaluation.spend(p.steps(text))
		return booleanValue(isAffordable && p.regexp.MatchString(text))
	}
	return f
}

// A computedPattern is a text that a function has been given as its pattern.
type computedPattern struct{ function, source string }

// compileArgument compiles a pattern that comes from the data. It returns nil if the
// evaluation has failed.
func (in invocation) compileArgument(compile func(string) (*pattern, error)) *pattern {
	e := in.evaluation
	source := in.string(1)
	if len(source) > maxPatternWeight {
		e.fail(fmt.Errorf("%s(): %w", in.call.name, errLargePattern))
		return nil
	}
	key := computedPattern{function: in.call.name, source: source}
	if p := e.patterns[key]; p != nil || !e.spend(stepsToParse*len(source)) {
		return p
	}
	p, err := compile(source)
	if err != nil {
		e.fail(fmt.Errorf("%s(): %w", in.call.name, err))
		return nil
	}
	e.spend(stepsToCompile * p.weight)
	if e.patterns == nil {
		e.patterns = map[computedPattern]*pattern{}
	}
	e.patterns[key] = p
	return p
}

var errLargePattern = errors.New("the regular expression is too large")

// compilePattern compiles a regular expression in Go's syntax.
func compilePattern(source string) (*pattern, error) {
	parsed, err := syntax.Parse(source, syntax.Perl)
	if cause, ok := errors.AsType[*syntax.Error](err); ok {
		return nil, fmt.Errorf("the regular expression is invalid: %s", cause.Code)
	} else if err != nil {
		return nil, err
	}
	weight := weigh(parsed)
	if weight > maxPatternWeight {
		return nil, errLargePattern
	}
	compiled, err := regexp.Compile(source)
	return &pattern{regexp: compiled, weight: weight}, err
}

func weigh(r *syntax.Regexp) int {
	weight := 1
	if r.Op == syntax.OpLiteral {
		weight = len(r.Rune)
	}
	for _, sub := range r.Sub {
		weight += weigh(sub)
	}
	return weight * max(r.Min, r.Max, 1)
}
