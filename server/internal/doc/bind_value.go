package doc

import (
	"regexp"
	"strings"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

func (b Binder) leaf(path tree.Path, s *schema.Node, e *Element) (*tree.Node, error) {
	lacksValue := e.shape == null && s.Type.Kind != schema.Empty
	if len(e.Children) > 0 || e.shape == object || lacksValue {
		return nil, refuse(e, tree.InvalidValue, path, "it needs a plain value")
	}
	parse := s.Type.Parse
	if b.inFile {
		parse = s.Type.ParseLoose
	}
	v, err := parse(ValueText(s, e))
	if err == nil {
		return tree.NewLeaf(s, v), nil
	}
	if stray := strayIn(e.Text); stray != "" && !s.Type.IsFreeText() {
		// The text is not quoted, as YAML may have run it together with a key.
		return nil, refuse(e, tree.InvalidValue, path, "the value has %s, and %v", stray, err)
	}
	if s.Secret {
		return nil, refuse(e, tree.InvalidValue, path, "the value %v", err)
	}
	if b.inFile && runOn.MatchString(e.Text) {
		return nil, refuse(e, tree.InvalidValue, path, "the value runs on into the next line; check its indentation and colon")
	}
	return nil, refuse(e, tree.InvalidValue, path, "%s is invalid: it %v", Quote(e.Text), err)
}

// runOn matches a value to which YAML has joined a further member, which may be a key.
var runOn = regexp.MustCompile(`\S [a-z][a-z-]+:`)

// ValueText returns the text of a leaf's element as schema.Type parses it.
func ValueText(s *schema.Node, e *Element) string {
	if e.XML != nil && s.Type.Kind == schema.Identity {
		return identityText(e)
	}
	return e.Text
}

// identityText replaces the XML prefix of an identity by the name of its module
// (RFC 7950, section 9.10.3).
//
// A prefix that is not declared is left out. lxml, which ncclient and Ansible use,
// drops a declaration whose namespace is in scope already, since it cannot know
// that the text needs it.
func identityText(e *Element) string {
	prefix, name, hasPrefix := strings.Cut(strings.TrimSpace(e.Text), ":")
	if !hasPrefix || prefix == "" {
		return e.Text
	}
	namespace := e.XML.Namespace(prefix)
	if m := schema.Get().Module(namespace); m != nil {
		return m.Name + ":" + name
	}
	isModuleName := schema.Get().Module(prefix) != nil
	if namespace != "" || isModuleName || strings.Contains(name, ":") {
		return e.Text
	}
	return name
}
