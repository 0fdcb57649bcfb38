package gnmi

import (
	"slices"

	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
)

// A form tells the values that a client may have sent by mistake from all others.
// A script sends null for an empty YAML file, and {} for a template with nothing to fill in.
type form uint8

const (
	ordinary   form = iota
	onlyNull        // null, or an object that holds nothing else
	emptyEntry      // {} for an entry, without even its keys
	loneEntry       // an object for a whole list, whose path may have lost its keys
)

func formOf(elements []*doc.Element, value *tree.Node) form {
	isList := value.Schema.Kind == schema.List
	switch {
	case value.IsEntry && elements[0].Child(value.Key()[0].Schema.Name) != nil:
		return ordinary // an entry with a key of its own
	case value.IsOnlyNull():
		return onlyNull
	case value.IsEntry && !value.HasContent():
		return emptyEntry
	case isList && !value.IsEntry && elements[0].IsObject():
		return loneEntry
	}
	return ordinary
}

// checkIsMeant refuses a doubtful value where it would do harm to a config.
func (w *write) checkIsMeant(config *tree.Node) error {
	old := w.path.In(config)
	refuse := func(problem string) error { return tree.Errorf(tree.InvalidValue, w.path, "%s", problem) }
	switch w.form {
	case onlyNull:
		creates := old == nil && (w.value.IsEntry || w.value.Schema.Presence)
		// A replace must not be used to delete (section 3.4.4 of the specification).
		if w.isReplace || creates {
			return refuse("null is no value; to remove config, use delete")
		}
	case emptyEntry:
		if w.isReplace && old != nil && old.HasContent() {
			return refuse("{} would strip the entry of all that it has; to mean that, give its key in the value")
		}
	case loneEntry:
		isOther := func(entry *tree.Node) bool { return w.value.Entry(entry.Key()...) == nil }
		if w.isReplace && slices.ContainsFunc(old.Children(), isOther) {
			return refuse("it is a whole list, and would lose its other entries; give the key in the path, or an array")
		}
	case ordinary:
	}
	return datastore.CheckEmptied(config, w.path.Place(w.value), w.isReplace)
}
