package netconf

import (
	"errors"
	"fmt"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

func attributeError(tag tree.Tag, element, attribute, message string) error {
	return &tree.Error{Tag: tag, Element: element, Attribute: attribute, Message: message}
}

// errorType returns the layer that an error is of, as in RFC 6241, appendix A.
func errorType(e *tree.Error) string {
	switch {
	case e.Tag == tree.MalformedMessage, e.Element == "rpc", e.Tag == tree.TooBig && e.Path == nil:
		return "rpc"
	case len(e.Path) == 0 && e.AppTag == "" && e.Tag != tree.OperationFailed:
		return "protocol"
	}
	return "application"
}

// writeError writes an rpc-error (RFC 6241, section 4.3).
func writeError(w *doc.XMLWriter, err error, isBase11 bool) {
	e, ok := errors.AsType[*tree.Error](err)
	if !ok {
		e = &tree.Error{Tag: tree.OperationFailed}
	}
	tag := e.Tag
	message := err.Error()
	if tag == tree.MalformedMessage && e.Line > 0 {
		message = fmt.Sprintf("line %d: %s", e.Line, message)
	}
	if tag == tree.MalformedMessage && !isBase11 {
		tag = tree.OperationFailed // base:1.0 has no malformed-message
	}
	w.Raw("<rpc-error>")
	w.Element("error-type", errorType(e))
	w.Element("error-tag", string(tag))
	w.Element("error-severity", "error")
	if e.AppTag != "" {
		w.Element("error-app-tag", e.AppTag)
	}
	if path := e.Path.XPath(); path != "" {
		w.Raw("<error-path")
		w.Declare(path)
		w.Raw(">")
		w.Text(path)
		w.Raw("</error-path>")
	}
	w.Raw(`<error-message xml:lang="en">`)
	w.Text(message)
	w.Raw("</error-message>")
	writeErrorInfo(w, e)
	w.Raw("</rpc-error>")
}

func writeErrorInfo(w *doc.XMLWriter, e *tree.Error) {
	element := e.Element
	if element == "" && len(e.Path) > 0 && (e.Tag == tree.BadElement || e.Tag == tree.UnknownElement) {
		element = e.Path.Last().Schema.Name
	}
	if element == "" && e.Tag != tree.LockDenied {
		return
	}
	w.Raw("<error-info>")
	if e.Attribute != "" {
		w.Element("bad-attribute", e.Attribute)
	}
	if e.Tag == tree.LockDenied {
		w.Element("session-id", decimal(e.Session))
	} else {
		w.Element("bad-element", element)
	}
	if e.Tag == tree.UnknownNamespace {
		w.Element("bad-namespace", e.Namespace)
	}
	w.Raw("</error-info>")
}
