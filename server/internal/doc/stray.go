package doc

import (
	"bytes"
	"regexp"
	"strings"
)

// A stray is something that is easy to overlook, and that gets into a file
// from an editor, a web page or another syntax.
type stray struct {
	name   string
	remedy string
	// repair returns a text without the strays, and with the same lines. Where a
	// stray does no harm, its repair does none either.
	repair func(data []byte, s syntax) []byte
}

const (
	tab           = "a tab"
	noBreakSpace  = "a no-break space"
	unusualSpace  = "an unusual space"
	invisible     = "an invisible character"
	trailingComma = "a trailing comma"
)

var (
	noBreakSpaces  = regexp.MustCompile(`[\x{a0}\x{2007}\x{202f}]`)
	unusualSpaces  = regexp.MustCompile(`[\x{2000}-\x{2006}\x{2008}-\x{200a}\x{205f}\x{3000}]`)
	markdownFences = regexp.MustCompile("(?m)^```.*")
	invisibles     = regexp.MustCompile(`[\x{ad}\x{200b}-\x{200f}\x{2060}\x{feff}]`)
)

var strays = []stray{
	{name: noBreakSpace, remedy: "write a plain space", repair: replacing(noBreakSpaces, " ")},
	{name: unusualSpace, remedy: "write a plain space", repair: replacing(unusualSpaces, " ")},
	{name: invisible, remedy: "type the line anew", repair: replacing(invisibles, "")},
	{name: tab, remedy: "write spaces", repair: withoutTabs},
	{name: "a Markdown fence", remedy: "remove it", repair: replacing(markdownFences, "")},
	{name: trailingComma, remedy: "remove it", repair: withoutTrailingCommas},
}

// strayIn names a stray that a name or a value has, or returns "".
func strayIn(text string) string {
	switch {
	case noBreakSpaces.MatchString(text):
		return noBreakSpace
	case unusualSpaces.MatchString(text):
		return unusualSpace
	case invisibles.MatchString(text):
		return invisible
	}
	// XML may have white space of any kind around a value.
	text = strings.TrimSpace(text)
	switch {
	case strings.Contains(text, "\t"):
		return tab
	case strings.HasSuffix(text, ","):
		return trailingComma
	}
	return ""
}

func replacing(characters *regexp.Regexp, by string) func([]byte, syntax) []byte {
	return func(data []byte, _ syntax) []byte { return characters.ReplaceAllLiteral(data, []byte(by)) }
}

func withoutTabs(data []byte, _ syntax) []byte {
	return bytes.ReplaceAll(data, []byte("\t"), []byte(" "))
}

var (
	// jsonTrailingComma matches a comma that has no value after it, or none before it.
	jsonTrailingComma = regexp.MustCompile(`,([\s\pZ]*(?:[]},]|\z))|([[{]\s*),`)
	xmlTrailingComma  = regexp.MustCompile(`,(\s*(?:<|/?>|\z))`)
	// yamlQuoted matches a quoted scalar or a comment, in which no character counts.
	yamlQuoted = regexp.MustCompile(`\B"(?:[^"\\]|\\.)*"|\B'(?:[^']|'')*'|(?:^|\s)#.*`)
)

func withoutTrailingCommas(data []byte, s syntax) []byte {
	switch s {
	case jsonSyntax:
		return jsonTrailingComma.ReplaceAll(data, []byte("$1$2"))
	case xmlSyntax:
		return xmlTrailingComma.ReplaceAll(data, []byte("$1"))
	default:
		return withoutYAMLCommas(data)
	}
}

// withoutYAMLCommas removes the commas that end a line outside all brackets.
func withoutYAMLCommas(data []byte) (repaired []byte) {
	blank := func(text []byte) []byte { return bytes.Repeat([]byte(" "), len(text)) }
	depth := 0
	for line := range bytes.Lines(data) {
		bare := yamlQuoted.ReplaceAllFunc(line, blank)
		for _, c := range bare {
			switch c {
			case '{', '[':
				depth++
			case '}', ']':
				depth--
			}
		}
		start := len(repaired)
		repaired = append(repaired, line...)
		bare = bytes.TrimRight(bare, " \t\n")
		if depth <= 0 && bytes.HasSuffix(bare, []byte(",")) {
			repaired[start+len(bare)-1] = ' '
		}
	}
	return repaired
}
