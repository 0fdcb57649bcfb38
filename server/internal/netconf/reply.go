package netconf

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync/atomic"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

// reply answers an rpc element, which is nil if the message had none.
func (s *session) reply(rpc *doc.Element, result body, err error) error {
	if err != nil {
		s.count(func(c *counters) *atomic.Uint32 { return &c.rpcErrors })
	}
	return s.send(func(w *doc.XMLWriter) {
		if w.Raw(`<rpc-reply xmlns="`, doc.NetconfNamespace, `"`); rpc != nil {
			echoAttributes(w, rpc)
		}
		switch w.Raw(">"); {
		case err != nil:
			writeError(w, err, s.framer.chunked)
		case result != nil:
			result(w)
		default:
			w.Raw("<ok/>")
		}
		w.Raw("</rpc-reply>")
	})
}

func echoAttributes(w *doc.XMLWriter, rpc *doc.Element) {
	prefixes := map[string]string{"": "", "http://www.w3.org/XML/1998/namespace": "xml:"}
	declared := rpc.XML.Prefixes()
	for _, prefix := range slices.Sorted(maps.Keys(declared)) {
		if namespace := declared[prefix]; namespace != "" {
			prefixes[namespace] = prefix + ":"
			attribute(w, "xmlns:"+prefix, namespace)
		}
	}
	seen := map[string]bool{}
	for _, a := range rpc.XML.Attrs {
		if prefix, ok := prefixes[a.Name.Space]; ok && !seen[prefix+a.Name.Local] {
			seen[prefix+a.Name.Local] = true
			attribute(w, prefix+a.Name.Local, a.Value)
		}
	}
}

func attribute(w *doc.XMLWriter, name, value string) {
	w.Raw(" ", name, `="`)
	w.Text(value)
	w.Raw(`"`)
}

// errorType follows RFC 6241, appendix A.
func errorType(e *tree.Error) string {
	switch {
	case e.Tag == tree.MalformedMessage || e.Element == "rpc" || e.Tag == tree.TooBig && e.Path == nil:
		return "rpc"
	case len(e.Path) == 0 && e.AppTag == "" && e.Tag != tree.OperationFailed:
		return "protocol"
	}
	return "application"
}

func writeError(w *doc.XMLWriter, err error, isBase11 bool) {
	e, ok := errors.AsType[*tree.Error](err)
	if !ok {
		e = &tree.Error{Tag: tree.OperationFailed}
	}
	tag, message := e.Tag, err.Error()
	if tag == tree.MalformedMessage && e.Line > 0 {
		message = fmt.Sprintf("line %d: %s", e.Line, message)
	}
	if tag == tree.MalformedMessage && !isBase11 {
		tag = tree.OperationFailed // 1.0 does not have that tag
	}
	w.Raw("<rpc-error>")
	w.Element("error-type", errorType(e))
	w.Element("error-tag", string(tag))
	if w.Element("error-severity", "error"); e.AppTag != "" {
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
	if w.Raw("<error-info>"); e.Attribute != "" {
		w.Element("bad-attribute", e.Attribute)
	}
	if e.Tag == tree.LockDenied {
		w.Element("session-id", strconv.FormatUint(uint64(e.Session), 10))
	} else {
		w.Element("bad-element", element)
	}
	if e.Tag == tree.UnknownNamespace {
		w.Element("bad-namespace", e.Namespace)
	}
	w.Raw("</error-info>")
}
