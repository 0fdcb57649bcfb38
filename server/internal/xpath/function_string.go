package xpath

import (
	"math"
	"strings"
	"unicode/utf8"
)

// stringFunctions returns those of section 4.2, and three of XPath 2.0. It has none
// such as replace(), whose results multiply in length when they are nested.
func stringFunctions() map[string]*function {
	changing := func(f func(string) string) *function {
		apply := func(in invocation) value { return stringValue(f(in.string(0))) }
		return &function{most: 1, ofContext: true, result: stringKind, value: apply}
	}
	testing := func(f func(text, part string) bool) *function {
		apply := func(in invocation) value { return booleanValue(f(in.string(0), in.string(1))) }
		return &function{least: 2, most: 2, result: booleanKind, value: apply}
	}
	return map[string]*function{
		"string":           changing(func(text string) string { return text }),
		"normalize-space":  changing(normalizeSpace),
		"starts-with":      testing(strings.HasPrefix),
		"contains":         testing(strings.Contains),
		"concat":           {least: 1, most: manyArguments, result: stringKind, value: concat},
		"substring-before": {least: 2, most: 2, result: stringKind, value: substringBefore},
		"substring-after":  {least: 2, most: 2, result: stringKind, value: substringAfter},
		"substring":        {least: 2, most: 3, result: stringKind, value: substring},
		"string-length":    {most: 1, ofContext: true, result: numberKind, value: stringLength},
		"translate":        {least: 3, most: 3, result: stringKind, value: translate},

		"ends-with":  testing(strings.HasSuffix),
		"lower-case": changing(strings.ToLower),
		"matches":    matching(compilePattern),
	}
}

func normalizeSpace(text string) string { return strings.Join(strings.FieldsFunc(text, isSpace), " ") }

func concat(in invocation) value {
	var all strings.Builder
	for i := range in.call.arguments {
		all.WriteString(in.string(i))
	}
	return stringValue(all.String())
}

func substringBefore(in invocation) value {
	before, _, found := strings.Cut(in.string(0), in.string(1))
	if !found {
		return stringValue("")
	}
	return stringValue(before)
}

func substringAfter(in invocation) value {
	_, after, _ := strings.Cut(in.string(0), in.string(1))
	return stringValue(after)
}

// substring counts characters from 1. It compares their positions as floats, which
// gives NaN and the infinities the meaning that they have in XPath.
func substring(in invocation) value {
	start := round(in.number(1))
	end := math.Inf(1)
	if len(in.call.arguments) == 3 {
		end = start + round(in.number(2))
	}
	var part strings.Builder
	position := 0.0
	for _, r := range in.string(0) {
		position++
		if position >= start && position < end {
			part.WriteRune(r)
		}
	}
	return stringValue(part.String())
}

func stringLength(in invocation) value {
	return numberValue(float64(utf8.RuneCountInString(in.string(0))))
}

func translate(in invocation) value {
	const dropped = -1 // as strings.Map has it
	to := []rune(in.string(2))
	replacements := map[rune]rune{}
	for i, r := range []rune(in.string(1)) {
		if _, seen := replacements[r]; seen {
			continue
		}
		replacements[r] = dropped
		if i < len(to) {
			replacements[r] = to[i]
		}
	}
	replace := func(r rune) rune {
		if replacement, found := replacements[r]; found {
			return replacement
		}
		return r
	}
	return stringValue(strings.Map(replace, in.string(0)))
}
