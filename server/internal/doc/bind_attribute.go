package doc

import (
	"encoding/xml"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// operations has the values of the operation attribute (RFC 6241, section 7.2).
var operations = map[string]tree.Op{
	"merge":   tree.Merge,
	"replace": tree.Replace,
	"create":  tree.Create,
	"delete":  tree.Delete,
	"remove":  tree.Remove,
}

// operation returns what the XML attributes of an element ask to be done with it.
func (b Binder) operation(path tree.Path, e *Element) (tree.Op, error) {
	op := tree.Inherit
	if e.XML == nil {
		return op, nil
	}
	toDefault := false
	for _, a := range e.XML.Attrs {
		switch {
		case b.Operations && isOperation(a.Name):
			var known bool
			op, known = operations[a.Value]
			if !known {
				const text = "operation must be merge, replace, create, delete or remove, not %s"
				return op, aboutAttribute(e, a, refuse(e, tree.BadAttribute, path, text, Quote(a.Value)))
			}
		case a.Name.Local == "default" && a.Name.Space == DefaultsNamespace:
			toDefault = a.Value == "true" || a.Value == "1"
		default:
			const text = "the attribute %s is not allowed here"
			return op, aboutAttribute(e, a, refuse(e, tree.UnknownAttribute, path, text, Quote(a.Name.Local)))
		}
	}
	if !toDefault {
		return op, nil
	}
	// RFC 6243, section 4.5.2: the leaf returns to its default.
	if deletes(op) || !isDefaultValue(path.Last().Schema, e.Text) {
		return op, refuse(e, tree.InvalidValue, path, "it is marked as a default, but that is not its default value")
	}
	return tree.Remove, nil
}

// isOperation reports whether an attribute is NETCONF's operation, with its
// namespace or with none.
func isOperation(name xml.Name) bool {
	return name.Local == "operation" && (name.Space == NetconfNamespace || name.Space == "")
}

func isDefaultValue(s *schema.Node, text string) bool {
	if s.Default.Kind == schema.None {
		return false
	}
	v, err := s.Type.Parse(text)
	return err == nil && v == s.Default
}

// aboutAttribute names an element and one of its attributes in an error.
func aboutAttribute(e *Element, a xml.Attr, err *tree.Error) error {
	err.Element = e.Name
	err.Attribute = a.Name.Local
	return err
}

func deletes(op tree.Op) bool { return op == tree.Delete || op == tree.Remove }
