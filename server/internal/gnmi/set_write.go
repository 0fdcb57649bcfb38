package gnmi

import (
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// A write is one replace or update of a Set (section 3.4.4 of the specification).
type write struct {
	path      tree.Path
	value     *tree.Node
	isReplace bool
	scope     scope
	form      form
}

// parseWrite does all of a replace or an update that does not depend on the config.
func parseWrite(prefix *pb.Path, update *pb.Update, isReplace bool) (*write, error) {
	q, err := parseQuery(prefix, update.GetPath(), codes.NotFound)
	if err != nil {
		return nil, err
	}
	p := q.patterns[0]
	path, exact := p.exactPath()
	// Without any key, a path names a whole list. With some, it names less than a
	// replace of that list would delete (section 3.4.5 of the specification).
	if q.wildcard || !exact || (isReplace && p.endsInPartialKey()) {
		return nil, pathError(codes.InvalidArgument, prefix, update.GetPath(),
			"only a delete can have a wildcard, or leave out a key")
	}
	w := &write{path: path, isReplace: isReplace, scope: scopeOf(prefix, update.GetPath())}
	if err := w.bind(update.GetVal()); err != nil {
		return nil, err
	}
	if err := w.checkKeys(p); err != nil {
		return nil, err
	}
	if !w.isInScope() {
		return nil, w.scope.refusal(prefix, update.GetPath())
	}
	return w, nil
}

// bind sets the value and its form.
func (w *write) bind(value *pb.TypedValue) error {
	target := tree.Root()
	if len(w.path) > 0 {
		target = w.path.Last()
	}
	elements, err := parseValue(value, target.Schema)
	if err != nil {
		return tree.Errorf(tree.InvalidValue, w.path, "%v", err)
	}
	content := unwrap(elements, target.Schema)
	w.value, err = doc.Binder{}.Node(w.path, target, content)
	if err != nil {
		return err
	}
	w.form = formOf(content, w.value)
	return nil
}

// checkKeys refuses a value that contradicts a key in its path (section 3.4.5 of
// the specification). The binder has checked that of an entry.
func (w *write) checkKeys(p pattern) error {
	n := w.value
	if n.Schema.IsKey() {
		entry := w.path[len(w.path)-2]
		if !tree.Equal(n, entry.Child(n.Schema)) {
			return tree.Errorf(tree.InvalidValue, w.path, "%q conflicts with the key in the path", n.Value)
		}
	}
	if p.endsInPartialKey() {
		for _, entry := range n.Children() {
			if !p[len(p)-1].matchesKeyOf(entry) {
				return tree.Errorf(tree.InvalidValue, w.path.Down(entry), "it conflicts with the key in the path")
			}
		}
	}
	return nil
}

// isInScope reports whether the write can be kept to its origin.
func (w *write) isInScope() bool {
	switch {
	case w.scope.has(w.value.Schema):
		return true
	case w.confinesRoot():
		return true // apply sees to the other modules
	case w.isReplace || !w.value.HasContent():
		return false
	}
	// An update may lead through the nodes of one module to the leaves that another adds.
	return tree.Leaves(tree.Path{w.value}, w.value, func(path tree.Path) bool {
		s := path.Last().Schema
		return s.IsKey() || w.scope.has(s)
	})
}

// confinesRoot reports whether the write is of the whole config of one module.
func (w *write) confinesRoot() bool {
	return len(w.path) == 0 && w.scope.module != nil && len(w.scope.topNodes()) > 0
}

func (w *write) apply(editor *tree.Editor) error {
	if w.isReplace {
		w.value.Op = tree.Replace
	}
	edit := w.path.Place(w.value)
	if w.confinesRoot() {
		var err error
		edit, err = w.confined(editor.Root())
		if err != nil {
			return err
		}
	}
	return editor.Apply(edit, tree.Merge)
}

// confined returns a write of the root as an edit of only the nodes in its scope.
// The value may repeat others as they are, since Get shows those under any origin.
func (w *write) confined(config *tree.Node) (*tree.Node, error) {
	own := w.scope.topNodes()
	shown := tree.WithDefaults(tree.Redact(config))
	for _, n := range w.value.Children() {
		if !slices.Contains(own, n.Schema) && !tree.Equal(tree.WithDefaults(n), shown.Child(n.Schema)) {
			return nil, tree.Errorf(tree.InvalidValue, tree.Path{n},
				"it is not config of the origin %s; give the origin of its own module, or none", w.scope.module.Name)
		}
	}
	var edits []*tree.Node
	for _, s := range own {
		n := w.value.Child(s)
		if n == nil {
			n = tree.New(s)
		}
		n.Op = w.value.Op
		edits = append(edits, n)
	}
	return tree.Root(edits...), nil
}
