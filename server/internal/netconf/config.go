package netconf

import (
	"fmt"

	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// datastore reads the parameter source or target.
func (in *input) datastore(parameter string) datastore.Name {
	e := in.need(in.Element, parameter)
	if len(e.Children) == 1 {
		switch e.Children[0].Name {
		case "running":
			return datastore.Running
		case "candidate":
			return datastore.Candidate
		}
	}
	in.fail(tree.InvalidValue, parameter, "%s must hold <running/> or <candidate/>", parameter)
	return datastore.Running
}

// edit reads a config element, as an edit with the given default operation.
func (in *input) edit(config *doc.Element, op tree.Op) datastore.EditFunc {
	if text(config) != "" {
		in.fail(tree.BadElement, "config", "config must hold elements, not text")
	}
	binder := doc.Binder{Operations: in.Name == "edit-config"} // only it takes the attribute operation
	edit, err := binder.Root(config.Children)
	in.note(err)
	return func(e *tree.Editor) error { return e.Apply(edit, op) }
}

// outerOperation returns the operation for the top of the config, which is op unless
// an element around the data has the attribute operation.
//
// RFC 6241, section 7.2, has that attribute only inside config. Taken at its word, a
// delete or replace out there would destroy all that the request does not name, so
// it is refused unless it repeats what the request does anyway.
func (in *input) outerOperation(config *doc.Element, op tree.Op) tree.Op {
	for _, e := range []*doc.Element{in.Element, config} {
		value, ok := e.Operation()
		switch {
		case !ok || value == op.String():
		case value == "merge" && in.Name == "edit-config":
			op = tree.Merge
		default:
			message := fmt.Sprintf("<%s> cannot have the operation %s; "+
				"put it on the data nodes of an edit-config, or use default-operation", e.Name, doc.Quote(value))
			in.note(attributeError(tree.BadAttribute, e.Name, "operation", message))
		}
	}
	return op
}

var defaultOperations = map[string]tree.Op{"merge": tree.Merge, "replace": tree.Replace, "none": tree.Leave}

// editConfig follows RFC 6241, section 7.2.
func (s *session) editConfig(in *input) (body, error) {
	target := in.datastore("target")
	defaultOperation := in.word(in.Child("default-operation"), "merge", "replace", "none")
	test := in.word(in.Child("test-option"), "test-then-set", "set", "test-only")
	onError := in.word(in.Child("error-option"), "rollback-on-error", "stop-on-error", "continue-on-error")
	if onError == "continue-on-error" {
		in.fail(tree.OperationNotSupported, "error-option",
			"an edit is applied whole or not at all, so continue-on-error is not supported")
	}
	config := in.need(in.Element, "config")
	edit := in.edit(config, in.outerOperation(config, defaultOperations[defaultOperation]))
	if in.err == nil && test == "test-only" {
		return nil, s.Datastore.Test(target, edit)
	}
	return s.write(in, target, edit)
}

// write edits a datastore, if the parameters were good.
func (s *session) write(in *input, target datastore.Name, edit datastore.EditFunc) (body, error) {
	switch {
	case in.err != nil:
		return nil, in.err
	case target == datastore.Candidate:
		return nil, s.Datastore.EditCandidate(s.by, edit)
	}
	return nil, s.Datastore.Edit(s.by, edit)
}

// copyConfig follows RFC 6241, section 7.3.
func (s *session) copyConfig(in *input) (body, error) {
	target := in.datastore("target")
	if config := in.Child("source").Child("config"); config != nil {
		return s.write(in, target, in.edit(config, in.outerOperation(config, tree.Replace)))
	}
	if in.datastore("source") == target {
		in.fail(tree.InvalidValue, "target", "source and target are the same")
	}
	switch {
	case in.err != nil:
		return nil, in.err
	case target == datastore.Candidate:
		return nil, s.Datastore.Discard(s.by) // which makes the candidate equal to running
	}
	return nil, s.Datastore.CopyToRunning(s.by)
}

// deleteConfig follows RFC 6241, section 7.4.
func (s *session) deleteConfig(in *input) (body, error) {
	if in.datastore("target") == datastore.Running {
		in.fail(tree.OperationFailed, "", "running cannot be deleted; copy an empty <config/> to it")
	}
	removeAll := func(e *tree.Editor) error { return e.Apply(tree.Root(), tree.Remove) }
	return s.write(in, datastore.Candidate, removeAll)
}

// validate follows RFC 6241, section 8.6.4.1.
func (s *session) validate(in *input) (body, error) {
	var edit datastore.EditFunc
	source := datastore.Running
	if config := in.Child("source").Child("config"); config != nil {
		edit = in.edit(config, tree.Replace)
	} else {
		source = in.datastore("source")
	}
	return in.then(func() error { return s.Datastore.Test(source, edit) })
}

// lock follows RFC 6241, section 7.5.
func (s *session) lock(in *input) (body, error) {
	target := in.datastore("target")
	return in.then(func() error { return s.Datastore.Lock(target, s.by.Session) })
}

// unlock follows RFC 6241, section 7.6.
func (s *session) unlock(in *input) (body, error) {
	target := in.datastore("target")
	return in.then(func() error { return s.Datastore.Unlock(target, s.by.Session) })
}
