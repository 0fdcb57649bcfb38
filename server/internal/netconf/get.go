package netconf

import (
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// get follows RFC 6241, section 7.7.
func (s *session) get(in *input) (body, error) {
	return in.data(tree.Overlay(s.Hub.Snapshot(), s.state))
}

// getConfig follows RFC 6241, section 7.1.
func (s *session) getConfig(in *input) (body, error) {
	config := s.Datastore.Config(in.datastore("source"))
	return in.data(tree.Redact(config))
}

// data answers with a tree, as the filter and with-defaults (RFC 6243) say.
func (in *input) data(root *tree.Node) (body, error) {
	mode := in.word(in.Child("with-defaults"), "explicit", "report-all", "report-all-tagged", "trim")
	filter := in.filter(in.Child("filter"))
	if in.err != nil {
		return nil, in.err
	}
	switch mode {
	case "report-all", "report-all-tagged":
		root = tree.WithDefaults(root)
	case "trim":
		root = tree.TrimDefaults(root)
	}
	selected, err := filter(root)
	if err != nil {
		return nil, err
	}
	return func(w *doc.XMLWriter) {
		w.TagDefaults = mode == "report-all-tagged"
		w.Raw("<data>")
		w.Node(selected)
		w.Raw("</data>")
		w.TagDefaults = false
	}, nil
}
