package xpath_test

import (
	"math/rand/v2"
	"strings"
)

// A generator writes random expressions about the tree of sampleConfig. It stays
// clear of what libxml2 does otherwise than XPath 1.0 says: it prints only 15 digits
// of a number, and reads "1e3" and "-" as numbers.
type generator struct {
	*rand.Rand
	prefixed    bool // whether names have prefixes
	inPredicate bool
}

func (g generator) oneOf(choices ...string) string { return choices[g.IntN(len(choices))] }

// fill picks one of the patterns, and expands the capital letters that follow a "%".
func (g generator) fill(depth int, patterns ...string) string {
	parts := strings.Split(g.oneOf(patterns...), "%")
	expansions := map[byte]func(int) string{
		'N': g.nodes, 'B': g.boolean, 'F': g.number, 'I': g.integer, 'S': g.text, 'A': g.anything,
		'P': g.predicate, 'T': g.step, 'C': g.comparison,
	}
	for i, part := range parts[1:] {
		parts[i+1] = expansions[part[0]](depth-1) + part[1:]
	}
	return strings.Join(parts, "")
}

func (g generator) anything(depth int) string { return g.fill(depth+1, "%N", "%N", "%B", "%F", "%S") }

func (g generator) comparison(int) string { return g.oneOf("=", "=", "!=", "<", "<=", ">", ">=") }

func (g generator) name() string {
	name := g.oneOf("s:sender-test-session", "s:sender-test-session", "s:stamp-session-id", "s:dscp-value",
		"s:interval", "s:stamp-session-sender", "s:reflector-test-session", "s:session-index", "s:stamp",
		"x:name", "x:delay-bin-bound", "x:threshold", "x:raise", "x:liveness", "x:enable", "s:*", "x:*")
	if !g.prefixed {
		return name[2:]
	}
	return name
}

func (g generator) step(depth int) string {
	if g.IntN(8) == 0 {
		return g.oneOf(".", "..", "..")
	}
	axis := ""
	if g.IntN(3) == 0 {
		axis = g.oneOf("self", "child", "parent", "ancestor", "ancestor-or-self", "descendant", "descendant-or-self",
			"following", "following-sibling", "preceding", "preceding-sibling", "attribute") + g.oneOf("::", " :: ")
	}
	test := g.oneOf(g.name(), g.name(), g.name(), "*", "*", "node()", g.oneOf("text()", "text()", "comment()"))
	if depth <= 0 {
		return axis + test
	}
	return axis + test + g.fill(depth, "", "", "[%P]", "[%P]", "[%P][%P]")
}

func (g generator) predicate(depth int) string {
	g.inPredicate = true
	return g.fill(depth+1, "%B", "%B", "%N", "%I", "%A", "1", "2", "last()", "position() %C %I", ". %C %A")
}

func (g generator) nodes(depth int) string {
	if depth <= 0 {
		return g.oneOf(".", "*", g.name(), "../"+g.name(), "//"+g.name(), "//"+g.name(), "(/)")
	}
	return g.fill(depth+1, "%T", "//%T", "//%T", "//%T/%T", "//%T/%T", "%T/%T", ".//%T//%T", "/*/%T/%T", "//*/%T/%T/%T",
		g.fill(depth, "%N | %N", "(%N)[%P]", "(%N | %N)[%P]/%T", "(%N)//%T"))
}

func (g generator) boolean(depth int) string {
	if depth <= 0 {
		return g.oneOf("true()", "false()")
	}
	return g.fill(depth, "(%A) %C (%A)", "%N %C %I", "%N %C %N", "%N %C (%B)", "%S %C %N", "%I %C %I %C %I",
		"(%A) and (%A)", "%B or %B and %B", "not(%A)", "boolean(%A)", "contains(%S, %S)", "starts-with(%N, %S)", "lang(%S)")
}

// integer returns a number that is whole, or NaN.
func (g generator) integer(depth int) string {
	if g.inPredicate && g.IntN(4) == 0 {
		return g.oneOf("position()", "last()")
	}
	if depth <= 0 {
		return g.oneOf("0", "1", "2", "3", "10", "46", "-1", "2.0", "100")
	}
	return g.fill(depth, "count(%N)", "count(%N)", "string-length(%S)", "string-length()", "%I + %I", "%I - %I * %I",
		"%I mod 3", "-%I", "(%I)")
}

func (g generator) number(depth int) string {
	if depth <= 0 {
		return g.oneOf(".5", "1.5", "-2.5", "3.", "0", "2", "(0 div 0)", "(1 div 0)")
	}
	return g.fill(depth, "%I", "%F div %F", "%F * %F - %F", "%F mod %F", "sum(%N)", "number(%A)", "number()", "(%N) + %F",
		"round(%F)", "floor(%F)", "ceiling(%F)", "- %F")
}

func (g generator) text(depth int) string {
	if depth <= 0 {
		return g.oneOf("''", "'a'", `"10"`, "' 2 '", "'1'", "'true'", "'b  c'", "'\u00e9'", "'+1'", "'0.50'")
	}
	namespace := "local-name(%N)"
	if g.prefixed {
		namespace = "namespace-uri(%N)"
	}
	return g.fill(depth, "string(%N)", "string(%N)", "string()", "string(%B)", "string(%I div 4)", "concat(%S, ' ', %N)",
		"substring(%S, %F)", "substring(%N, %F, %F)", "substring-before(%S, %S)", "substring-after(%N, %S)",
		"normalize-space(%N)", "normalize-space()", "translate(%N, %S, 'xy')", "name(%N)", "local-name()", namespace)
}
