package doc

import (
	"encoding/xml"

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

// attributes returns what the XML attributes of an element ask to be done with it,
// and whether they mark it as a default (RFC 6243, section 6).
func (b Binder) attributes(path tree.Path, e *Element) (op tree.Op, toDefault bool, err error) {
	if e.XML == nil {
		return tree.Inherit, false, nil
	}
	for _, a := range e.XML.Attrs {
		name := a.Name.Local
		switch {
		case b.Operations && isOperation(a.Name):
			var known bool
			op, known = operations[a.Value]
			if !known {
				const text = "operation must be merge, replace, create, delete or remove, not %s"
				return op, false, aboutAttribute(e, name, refuse(e, tree.BadAttribute, path, text, Quote(a.Value)))
			}
		case name == "default" && a.Name.Space == DefaultsNamespace:
			toDefault = a.Value == "true" || a.Value == "1"
		default:
			const text = "the attribute %s is not allowed here"
			return op, false, aboutAttribute(e, name, refuse(e, tree.UnknownAttribute, path, text, Quote(name)))
		}
	}
	return op, toDefault, nil
}

// Operation returns the value of NETCONF's operation attribute, if an element has it.
func (e *Element) Operation() (value string, ok bool) {
	if e.XML == nil {
		return "", false
	}
	for _, a := range e.XML.Attrs {
		if isOperation(a.Name) {
			return a.Value, true
		}
	}
	return "", false
}

// isOperation reports whether an attribute is NETCONF's operation, with its
// namespace or with none.
func isOperation(name xml.Name) bool {
	return name.Local == "operation" && (name.Space == NetconfNamespace || name.Space == "")
}

// aboutAttribute names an element and one of its attributes in an error.
func aboutAttribute(e *Element, attribute string, err *tree.Error) error {
	err.Element = e.Name
	err.Attribute = attribute
	return err
}

func deletes(op tree.Op) bool { return op == tree.Delete || op == tree.Remove }
