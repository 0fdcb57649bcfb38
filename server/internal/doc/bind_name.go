package doc

import (
	"slices"

	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// A group is the elements that stand for one child.
type group struct {
	schema   *schema.Node
	elements []*Element
}

// groupChildren sorts the children of an element by the schema node that they name.
func groupChildren(path tree.Path, s *schema.Node, e *Element) (groups []group, err error) {
	for _, c := range e.Children {
		child, err := resolve(path, s, c)
		if err != nil {
			return nil, err
		}
		i := slices.IndexFunc(groups, func(g group) bool { return g.schema == child })
		if i < 0 {
			i = len(groups)
			groups = append(groups, group{schema: child})
		}
		groups[i].elements = append(groups[i].elements, c)
	}
	return groups, nil
}

// resolve finds the child that an element names. A name need not be qualified,
// and in XML it may have inherited the wrong namespace from NETCONF's envelope.
func resolve(path tree.Path, parent *schema.Node, e *Element) (*schema.Node, error) {
	s := parent.Child(e.Name)
	var err *tree.Error
	switch {
	case s == nil && strayIn(e.Name) != "":
		// The name is not quoted, as YAML may have run it together with a key.
		return nil, refuse(e, tree.UnknownElement, path, "the name of a child has %s", strayIn(e.Name))
	case s == nil && parent.Secret:
		// The name may be a secret that was written in the wrong place.
		return nil, refuse(e, tree.UnknownElement, path, "it has an unknown child%s", parent.Suggest("key"))
	case s == nil:
		err = refuse(e, tree.UnknownElement, path, "there is no %s here%s", Quote(e.Name), parent.Suggest(e.Name))
	case Names(e, s):
		return s, nil
	case e.XML == nil:
		err = refuse(e, tree.UnknownElement, path, "%s is of module %s, not %s", s.Name, s.Module.Name, Quote(e.Space))
	default:
		err = refuse(e, tree.UnknownNamespace, path,
			"%s has the namespace %s, not %s", s.Name, s.Module.Namespace, Quote(e.Space))
	}
	err.Element = e.Name
	err.Namespace = e.Space
	return nil, err
}

// Names reports whether an element's qualifier, if it has one, is that of s.
func Names(e *Element, s *schema.Node) bool {
	if e.XML == nil {
		return e.Space == "" || e.Space == s.Module.Name
	}
	return e.Space == "" || e.Space == s.Module.Namespace || e.Space == NetconfNamespace
}
