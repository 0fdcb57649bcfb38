package xpath

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind uint8

const (
	endToken tokenKind = iota
	symbolToken
	nameToken // name, prefix:name or prefix:*; the parser tells whether "div" is one
	numberToken
	literalToken
)

type token struct {
	kind   tokenKind
	text   string // as it is written, so a literal has its quotes
	offset int    // in bytes
}

const ncName = `[\pL_][\pL\pM\p{Nd}_.\x{b7}-]*`

// tokenSyntax follows section 3.7. The first that matches counts.
var tokenSyntax = []struct {
	kind   tokenKind
	syntax *regexp.Regexp
}{
	{nameToken, regexp.MustCompile(`^` + ncName + `(:(\*|` + ncName + `))?`)},
	{numberToken, regexp.MustCompile(`^(\d+(\.\d*)?|\.\d+)`)},
	{literalToken, regexp.MustCompile(`^('[^']*'|"[^"]*")`)},
	{symbolToken, regexp.MustCompile(`^(//|::|\.\.|[!<>]=|[-+*/=<>|.,@()\[\]])`)},
}

// lex splits an expression into tokens, of which the last is an endToken.
func lex(text string) ([]token, error) {
	var tokens []token
	rest := text
	for {
		rest = strings.TrimLeftFunc(rest, unicode.IsSpace)
		t := firstToken(rest)
		t.offset = len(text) - len(rest)
		tokens = append(tokens, t)
		if rest == "" {
			return tokens, nil
		}
		if t.kind == endToken {
			return nil, errorAt(text, t.offset, whyNoToken(rest))
		}
		rest = rest[len(t.text):]
	}
}

// firstToken returns the token that a text starts with, or else an endToken.
func firstToken(text string) token {
	for _, t := range tokenSyntax {
		if found := t.syntax.FindString(text); found != "" {
			return token{kind: t.kind, text: found}
		}
	}
	return token{}
}

func whyNoToken(text string) string {
	first, _ := utf8.DecodeRuneInString(text)
	switch first {
	case '\'', '"':
		return "the string has no closing quote"
	case '$':
		return "there are no variables"
	}
	return strconv.QuoteRuneToASCII(first) + " has no meaning here"
}

// errorAt returns an error about a place in an expression, which counts from 1.
func errorAt(text string, offset int, cause string) error {
	return fmt.Errorf("at character %d: %s", utf8.RuneCountInString(text[:offset])+1, cause)
}

// String names the token in an error.
func (t token) String() string {
	if t.kind == endToken {
		return "the end"
	}
	return quote(t.text)
}

// quote makes a client's text safe, and short enough, for an error.
func quote(text string) string { return fmt.Sprintf("%.60q", text) }
