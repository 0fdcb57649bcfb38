package netconf

import (
	"bufio"
	"strings"
	"sync"
	"time"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
)

const (
	base10           = "urn:ietf:params:netconf:base:1.0"
	base11           = "urn:ietf:params:netconf:base:1.1"
	capabilityPrefix = "urn:ietf:params:netconf:capability:"
)

// capabilities returns those of the server's hello. They include the YANG 1.1
// modules, for clients that read no YANG library.
var capabilities = sync.OnceValue(func() []string {
	libraryRevision := schema.Get().Module("ietf-yang-library").Revision
	names := []string{
		"writable-running:1.0",
		"candidate:1.0",
		"confirmed-commit:1.0",
		"confirmed-commit:1.1",
		"rollback-on-error:1.0",
		"validate:1.0",
		"validate:1.1",
		"xpath:1.0",
		"notification:1.0",
		"interleave:1.0",
		"with-defaults:1.0?basic-mode=explicit&also-supported=report-all,report-all-tagged,trim",
		"yang-library:1.0?revision=" + libraryRevision + "&module-set-id=" + contentID(),
	}
	all := []string{base10, base11}
	for _, name := range names {
		all = append(all, capabilityPrefix+name)
	}
	for _, m := range schema.Get().Modules {
		if m.Implemented {
			all = append(all, moduleCapability(m))
		}
	}
	return all
})

func moduleCapability(m *schema.Module) string {
	c := m.Namespace + "?module=" + m.Name + "&revision=" + m.Revision
	if len(m.Features) > 0 {
		c += "&features=" + strings.Join(m.Features, ",")
	}
	if len(m.Deviations) > 0 {
		c += "&deviations=" + strings.Join(m.Deviations, ",")
	}
	return c
}

// exchangeHellos follows RFC 6241, section 8.1, and chooses the framing. It
// returns whether the session may go on.
func (s *session) exchangeHellos(in *bufio.Reader) bool {
	timer := time.AfterFunc(handshakeTimeout, func() { s.end(ending{reason: reasonTimeout}) })
	defer timer.Stop()
	err := s.send(s.writeHello)
	s.inSessions.Add(1)
	if err != nil {
		return false
	}
	message, endTurn, err := s.receive(in)
	if err != nil {
		return false
	}
	defer endTurn()
	offered := parseHello(message)
	s.framer.chunked = offered[base11]
	// Some clients name the base protocol by its XML namespace.
	if offered[base11] || offered[base10] || offered[doc.NetconfNamespace] {
		return true
	}
	s.badHellos.Add(1)
	s.end(ending{reason: reasonBadHello})
	return false
}

func (s *session) writeHello(w *doc.XMLWriter) {
	w.Raw(`<hello xmlns="`, doc.NetconfNamespace, `"><capabilities>`)
	for _, c := range capabilities() {
		w.Element("capability", c)
	}
	w.Raw("</capabilities><session-id>", decimal(s.by.Session), "</session-id></hello>")
}

// parseHello returns the capabilities that a client offers, or none if the
// message is not a client's hello.
func parseHello(message []byte) map[string]bool {
	top, err := doc.ParseXML(message)
	if err != nil || len(top) != 1 {
		return nil
	}
	hello := top[0]
	list := hello.Child("capabilities")
	if hello.Name != "hello" || hello.Child("session-id") != nil || list == nil {
		return nil
	}
	offered := map[string]bool{}
	for _, capability := range list.Children {
		offered[text(capability)] = true
	}
	return offered
}
