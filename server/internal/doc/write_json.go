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

func (style JSONStyle) value(b []byte, n *tree.Node, top bool, limit int) (_ []byte, ok bool) {
	if n == nil {
		return b, false
	}
	if n.Schema.IsLeaf() && !n.IsList() {
		return style.scalar(b, n.Value), true
	}
	start, brackets := len(b), "{}"
	if n.IsList() {
		brackets = "[]"
	}
	ok = (n.IsEntry || n.Schema.Presence) && !n.Implied
	b = append(b, brackets[0])
	for _, k := range n.Children() {
		before := len(b)
		if before > limit {
			return b, true
		}
		if before > start+1 {
			b = append(b, ',')
		}
		if !k.IsEntry {
			b = append(b, '"')
			if style == RFC7951 && (top || k.Schema.Module != n.Schema.Module) {
				b = append(append(b, k.Schema.Module.Name...), ':')
			}
			b = append(append(b, k.Schema.Name...), '"', ':')
		}
		var written bool
		if b, written = style.value(b, k, top && k.IsEntry, limit); !written {
			b = b[:before]
		}
		ok = ok || written && (!k.Implied || !k.Schema.IsKey())
	}
	if !ok {
		return b[:start], false
	}
	return append(b, brackets[1]), true
}

func (style JSONStyle) scalar(b []byte, v schema.Value) []byte {
	switch v.Kind {
	case schema.Empty:
		return append(b, "[null]"...)
	case schema.String, schema.Enum, schema.Identity:
		return appendJSONString(b, v.Text)
	case schema.Int64, schema.Uint64, schema.Decimal:
		if style == RFC7951 {
			return append(v.Append(append(b, '"')), '"')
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
			b = append(b, '\\', 'u', '0', '0', hex[r>>4], hex[r&15])
		default:
			b = utf8.AppendRune(b, r)
		}
	}
	return append(b, '"')
}
