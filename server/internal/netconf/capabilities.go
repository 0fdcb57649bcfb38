package netconf

import (
	"strings"
	"sync"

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
