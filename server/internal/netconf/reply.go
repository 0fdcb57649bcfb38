package netconf

import (
	"maps"
	"slices"
	"strconv"

	"github.com/stampd/stampd/server/internal/doc"
)

// A body writes the content of a reply. Nil stands for <ok/>.
type body func(*doc.XMLWriter)

// xmlNamespace is bound to the prefix xml without being declared.
const xmlNamespace = "http://www.w3.org/XML/1998/namespace"

// reply answers an rpc element, which is nil if the message had none.
func (s *session) reply(rpc *doc.Element, result body, err error) error {
	if err != nil {
		s.count(outRPCErrors)
	}
	return s.send(func(w *doc.XMLWriter) {
		w.Raw(`<rpc-reply xmlns="`, doc.NetconfNamespace, `"`)
		if rpc != nil {
			echoAttributes(w, rpc)
		}
		w.Raw(">")
		switch {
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

// echoAttributes repeats the attributes of an rpc element in its reply (RFC 6241,
// section 4.2). It leaves out any that would make the reply malformed.
func echoAttributes(w *doc.XMLWriter, rpc *doc.Element) {
	prefixes := map[string]string{"": "", xmlNamespace: "xml:"} // by namespace
	declared := rpc.XML.Prefixes()
	for _, prefix := range slices.Sorted(maps.Keys(declared)) {
		if namespace := declared[prefix]; namespace != "" {
			prefixes[namespace] = prefix + ":"
			writeAttribute(w, "xmlns:"+prefix, namespace)
		}
	}
	written := map[string]bool{}
	for _, a := range rpc.XML.Attrs {
		prefix, isDeclared := prefixes[a.Name.Space]
		name := prefix + a.Name.Local
		if isDeclared && !written[name] {
			written[name] = true
			writeAttribute(w, name, a.Value)
		}
	}
}

func decimal(n uint32) string { return strconv.FormatUint(uint64(n), 10) }

func writeAttribute(w *doc.XMLWriter, name, value string) {
	w.Raw(" ", name, `="`)
	w.Text(value)
	w.Raw(`"`)
}
