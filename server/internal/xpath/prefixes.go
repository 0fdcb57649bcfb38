package xpath

import (
	"strings"

	"github.com/stampd/stampd/server/internal/schema"
)

// prefixes maps the XML prefixes that are declared at an expression to namespaces.
type prefixes map[string]string

// namespace returns what a prefix stands for, or "". One that is declared hides a
// module of the same name (RFC 8639, stream-xpath-filter).
func (p prefixes) namespace(prefix string) string {
	if namespace := p[prefix]; namespace != "" {
		return namespace
	}
	if m := schema.Get().Module(prefix); m != nil {
		return m.Namespace
	}
	return ""
}

// spells reports whether a text stands for an identity, which is given as
// module:name. The text may lack its prefix. It may also have the one from the
// module's header undeclared, since lxml drops declarations that it thinks unused.
func (p prefixes) spells(text, identity string) bool {
	moduleName, name, _ := strings.Cut(identity, ":")
	prefix, local, hasPrefix := strings.Cut(text, ":")
	if !hasPrefix {
		return text == name
	}
	if local != name {
		return false
	}
	m := schema.Get().Module(moduleName)
	if namespace := p[prefix]; namespace != "" {
		return namespace == m.Namespace
	}
	return prefix == m.Name || prefix == m.Prefix
}
