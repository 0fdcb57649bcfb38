package netconf

import (
	"cmp"
	"errors"
	"time"

	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

const defaultConfirmTimeout = 600 // seconds

// datastore reads a source or target.
func (in *input) datastore(parameter string) datastore.Name {
	switch e := in.need(in.Element, parameter); {
	case len(e.Children) == 1 && e.Child("candidate") != nil:
		return datastore.Candidate
	case len(e.Children) != 1 || e.Child("running") == nil:
		in.fail(tree.InvalidValue, parameter, "%s must hold <running/> or <candidate/>", parameter)
	}
	return datastore.Running
}

// edit reads a config element, as an edit with the given default operation.
func (in *input) edit(config *doc.Element, op tree.Op) datastore.EditFunc {
	if text(config) != "" {
		in.fail(tree.BadElement, "config", "config must hold elements, not text")
	}
	edit, err := doc.Binder{Operations: in.Name == "edit-config"}.Root(config.Children)
	in.note(err)
	return func(e *tree.Editor) error { return e.Apply(edit, op) }
}

func (s *session) get(in *input) (body, error) {
	return in.data(tree.Overlay(s.Hub.Snapshot(), s.state))
}

func (s *session) getConfig(in *input) (body, error) {
	return in.data(tree.Redact(s.Datastore.Config(in.datastore("source"))))
}

// data answers with a tree, as the filter and with-defaults (RFC 6243) say.
func (in *input) data(root *tree.Node) (body, error) {
	mode := in.word(in.Child("with-defaults"), "explicit", "report-all", "report-all-tagged", "trim")
	filter := in.filter(in.Child("filter"))
	if in.err != nil {
		return nil, in.err
	}
	if mode == "trim" {
		root = tree.TrimDefaults(root)
	} else if mode != "explicit" {
		root = tree.WithDefaults(root)
	}
	root, err := filter(root)
	return func(w *doc.XMLWriter) {
		w.TagDefaults = mode == "report-all-tagged"
		w.Raw("<data>")
		w.Node(root)
		w.Raw("</data>")
		w.TagDefaults = false
	}, err
}

var defaultOperations = map[string]tree.Op{"merge": tree.Merge, "replace": tree.Replace, "none": tree.Leave}

func (s *session) editConfig(in *input) (body, error) {
	target := in.datastore("target")
	op := defaultOperations[in.word(in.Child("default-operation"), "merge", "replace", "none")]
	test := in.word(in.Child("test-option"), "test-then-set", "set", "test-only")
	if in.word(in.Child("error-option"), "rollback-on-error", "stop-on-error", "continue-on-error") == "continue-on-error" {
		in.fail(tree.OperationNotSupported, "error-option", "an edit is applied whole or not at all, so continue-on-error is not supported")
	}
	edit := in.edit(in.need(in.Element, "config"), op)
	if in.err == nil && test == "test-only" {
		return nil, s.Datastore.Test(target, edit)
	}
	return s.write(in, target, edit)
}

func (s *session) write(in *input, target datastore.Name, edit datastore.EditFunc) (body, error) {
	switch {
	case in.err != nil:
		return nil, in.err
	case target == datastore.Candidate:
		return nil, s.Datastore.EditCandidate(s.by, edit)
	}
	return nil, s.Datastore.Edit(s.by, edit)
}

func (s *session) copyConfig(in *input) (body, error) {
	target := in.datastore("target")
	if config := in.Child("source").Child("config"); config != nil {
		return s.write(in, target, in.edit(config, tree.Replace))
	}
	if in.datastore("source") == target {
		in.fail(tree.InvalidValue, "target", "source and target are the same")
	}
	switch {
	case in.err != nil:
		return nil, in.err
	case target == datastore.Candidate:
		return nil, s.Datastore.Discard(s.by)
	}
	return nil, s.Datastore.CopyToRunning(s.by)
}

func (s *session) deleteConfig(in *input) (body, error) {
	if in.datastore("target") == datastore.Running {
		in.fail(tree.OperationFailed, "", "running cannot be deleted; copy an empty <config/> to it")
	}
	return s.write(in, datastore.Candidate, func(e *tree.Editor) error { return e.Apply(tree.Root(), tree.Remove) })
}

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

func (s *session) lock(in *input) (body, error) {
	target := in.datastore("target")
	return in.then(func() error { return s.Datastore.Lock(target, s.by.Session) })
}

func (s *session) unlock(in *input) (body, error) {
	target := in.datastore("target")
	return in.then(func() error { return s.Datastore.Unlock(target, s.by.Session) })
}

func (s *session) commit(in *input) (body, error) {
	c := datastore.Confirm{ID: text(in.Child("persist-id")), Persist: text(in.Child("persist"))}
	if in.Child("confirmed") != nil {
		c.Timeout = time.Duration(cmp.Or(in.number(in.Child("confirm-timeout"), 1), defaultConfirmTimeout)) * time.Second
	} else if in.Child("persist") != nil || in.Child("confirm-timeout") != nil {
		in.fail(tree.MissingElement, "confirmed", "persist and confirm-timeout need <confirmed/>")
	}
	if in.Child("persist") != nil && c.Persist == "" {
		in.fail(tree.InvalidValue, "persist", "persist must not be empty")
	}
	return in.then(func() error { return unmatched(c.ID, s.Datastore.Commit(s.by, c)) })
}

// unmatched gives a persist-id that names no commit the tag of RFC 6241, section 8.4.
func unmatched(id string, err error) error {
	if id != "" && errors.Is(err, datastore.ErrNothingPending) {
		return tree.Errorf(tree.InvalidValue, nil, "%v", err)
	}
	return err
}

func (s *session) cancelCommit(in *input) (body, error) {
	id := text(in.Child("persist-id"))
	return nil, unmatched(id, s.Datastore.Cancel(s.by, id))
}

func (s *session) discardChanges(*input) (body, error) { return nil, s.Datastore.Discard(s.by) }
