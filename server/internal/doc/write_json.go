package doc

import (
	"math"
	"unicode/utf8"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// JSONStyle is a way to write a tree as JSON.
type JSONStyle uint8

// The styles.
const (
	RFC7951 JSONStyle = iota
	Plain             // no module names, and all numbers bare
)

// Append appends the JSON value of a node. It reports false, and appends
// nothing, if the node turns out to hold no data.
func (style JSONStyle) Append(b []byte, n *tree.Node) (_ []byte, ok bool) {
	return style.AppendUpTo(b, n, math.MaxInt)
}

// AppendUpTo is Append, but gives up once b is longer than limit. The JSON is
// then incomplete.
func (style JSONStyle) AppendUpTo(b []byte, n *tree.Node, limit int) (_ []byte, ok bool) {
	return style.value(b, n, true, limit)
}

// value appends a node. Top says that its members are the outermost of the
// document, which all have their module's name (RFC 7951, section 4).
func (style JSONStyle) value(b []byte, n *tree.Node, top bool, limit int) (_ []byte, hasData bool) {
	if n == nil {
		return b, false
	}
	if n.HoldsValue() {
		return style.scalar(b, n.Value), true
	}
	brackets := "{}"
	if n.IsList() {
		brackets = "[]"
	}
	start := len(b)
	b = append(b, brackets[0])
	firstChild := len(b)
	hasData = isDataItself(n)
	for _, k := range n.Children() {
		childStart := len(b)
		if childStart > limit {
			return b, true
		}
		if childStart > firstChild {
			b = append(b, ',')
		}
		if !k.IsEntry {
			qualified := style == RFC7951 && (top || k.Schema.Module != n.Schema.Module)
			b = appendMemberName(b, k.Schema, qualified)
		}
		var written bool
		b, written = style.value(b, k, top && k.IsEntry, limit)
		if !written {
			b = b[:childStart]
			continue
		}
		if onlyNamesEntry := k.Implied && k.Schema.IsKey(); !onlyNamesEntry {
			hasData = true
		}
	}
	if !hasData {
		return b[:start], false
	}
	return append(b, brackets[1]), true
}

// isDataItself reports whether a node is to be written even with nothing in it.
func isDataItself(n *tree.Node) bool {
	emptiesLeafList := n.Schema.Kind == schema.LeafList && n.Op == tree.Replace // in an edit
	return (n.IsEntry || n.Schema.Presence || emptiesLeafList) && !n.Implied
}

func appendMemberName(b []byte, s *schema.Node, qualified bool) []byte {
	b = append(b, '"')
	if qualified {
		b = append(b, s.Module.Name...)
		b = append(b, ':')
	}
	b = append(b, s.Name...)
	return append(b, '"', ':')
}

func (style JSONStyle) scalar(b []byte, v schema.Value) []byte {
	switch v.Kind {
	case schema.Empty:
		return append(b, "[null]"...) // RFC 7951, section 6.9
	case schema.String, schema.Enum, schema.Identity:
		return appendJSONString(b, v.Text)
	case schema.Int64, schema.Uint64, schema.Decimal:
		if style == RFC7951 { // which has these as strings (section 6.1)
			b = append(b, '"')
			b = v.Append(b)
			return append(b, '"')
		}
	default:
	}
	return v.Append(b)
}

func appendJSONString(b []byte, text string) []byte {
	const hex = "0123456789abcdef"
	b = append(b, '"')
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			b = append(b, '\\', byte(r))
		case r < ' ':
			b = append(b, '\\', 'u', '0', '0', hex[r>>4], hex[r&0xf])
		default:
			b = utf8.AppendRune(b, r)
		}
	}
	return append(b, '"')
}
