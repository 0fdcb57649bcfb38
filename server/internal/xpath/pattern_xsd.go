package xpath

import (
	"errors"
	"strings"
)

// xsdClasses has the escapes that stand for other characters in XML Schema than in
// Go, as they are written between square brackets.
var xsdClasses = map[rune]string{
	'd': `\p{Nd}`,
	'D': `\P{Nd}`,
	'w': `\p{L}\p{M}\p{N}\p{S}`,
	'W': `\p{P}\p{Z}\p{C}`,
}

// compileXSDPattern compiles a regular expression of XML Schema, as YANG has them.
// It must match the whole text, and ^ and $ are ordinary characters in it.
func compileXSDPattern(xsd string) (*pattern, error) {
	var out strings.Builder
	var previous rune // 0 if it was escaped
	inClass := false
	depth := 0 // of parentheses
	for _, r := range xsd {
		piece := string(r)
		switch {
		case previous == '\\':
			piece = xsdEscape(r, inClass)
			r = 0
		case r == '\\':
			piece = ""
		case inClass && r == '[' && previous == '-':
			return nil, errors.New("the subtraction of character classes is not supported")
		case inClass:
			inClass = r != ']'
		case r == '[':
			inClass = true
		case r == '(':
			depth++
		case r == ')':
			depth--
		case r == '^' || r == '$':
			piece = `\` + piece
		case r == '.':
			piece = `[^\n\r]`
		}
		if depth < 0 {
			break
		}
		out.WriteString(piece)
		previous = r
	}
	if depth != 0 || inClass || previous == '\\' {
		return nil, errors.New("the regular expression has a bracket or a backslash too many")
	}
	return compilePattern("^(?:" + out.String() + ")$")
}

// xsdEscape returns Go's spelling of the character after a backslash, with that.
func xsdEscape(r rune, inClass bool) string {
	class, differs := xsdClasses[r]
	switch {
	case !differs:
		return `\` + string(r)
	case inClass:
		return class
	}
	return "[" + class + "]"
}
