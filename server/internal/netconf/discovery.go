package netconf

import (
	"crypto/sha256"
	"encoding/hex"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/yang"
)

// streamName is that of the only event stream.
const streamName = "NETCONF"

// contentID changes with the text or the features of any module.
var contentID = sync.OnceValue(func() string {
	sum := sha256.New()
	for _, m := range schema.Get().Modules {
		source, _ := yang.Source(m.Name) // the schema was compiled from it
		sum.Write([]byte(source + moduleCapability(m)))
	}
	return hex.EncodeToString(sum.Sum(nil)[:8])
})

// capabilities has the YANG 1.1 modules too, for clients that read no library.
var capabilities = sync.OnceValue(func() []string {
	all := []string{base10, base11}
	for _, name := range []string{
		"writable-running:1.0", "candidate:1.0", "confirmed-commit:1.0", "confirmed-commit:1.1", "rollback-on-error:1.0",
		"validate:1.0", "validate:1.1", "xpath:1.0", "notification:1.0", "interleave:1.0",
		"with-defaults:1.0?basic-mode=explicit&also-supported=report-all,report-all-tagged,trim",
		"yang-library:1.0?revision=" + schema.Get().Module("ietf-yang-library").Revision + "&module-set-id=" + contentID(),
	} {
		all = append(all, "urn:ietf:params:netconf:capability:"+name)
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

func (*session) getSchema(in *input) (body, error) {
	name, version := text(in.need(in.Element, "identifier")), text(in.Child("version"))
	in.word(in.Child("format"), "yang")
	if m := schema.Get().Module(name); m == nil || m.Name != name || version != "" && version != m.Revision {
		in.fail(tree.InvalidValue, "identifier", "there is no schema %s of that version; see /netconf-state/schemas", doc.Quote(name))
	}
	if in.err != nil {
		return nil, in.err
	}
	source, err := yang.Source(name)
	return func(w *doc.XMLWriter) {
		w.Raw(`<data xmlns="`, namespace("ietf-netconf-monitoring"), `">`)
		for line := range strings.Lines(source) {
			w.Text(strings.TrimRight(line, "\r\n"))
			w.Raw("\n")
		}
		w.Raw("</data>")
	}, err
}

func (s *Server) stateTree() *tree.Node {
	return tree.Build(schema.Get().Root, func(b *tree.Builder) {
		b.Container("yang-library", library)
		b.Container("modules-state", legacyLibrary)
		b.Container("streams", func(b *tree.Builder) {
			b.List("stream", 1, func(_ int, b *tree.Builder) {
				b.Text("name", streamName)
				b.Text("description", "All notifications")
			})
		})
		b.Container("netconf-state", s.monitoring)
	})
}

// listModules adds a list with an entry for each module.
func listModules(b *tree.Builder, list string, modules []*schema.Module, more func(*tree.Builder, *schema.Module)) {
	b.List(list, len(modules), func(i int, b *tree.Builder) {
		b.Text("name", modules[i].Name)
		b.Text("revision", modules[i].Revision)
		b.Text("namespace", modules[i].Namespace)
		more(b, modules[i])
	})
}

// library is that of RFC 8525.
func library(b *tree.Builder) {
	const name = "all"
	byUse := map[bool][]*schema.Module{}
	for _, m := range schema.Get().Modules {
		byUse[m.Implemented] = append(byUse[m.Implemented], m)
	}
	b.Text("content-id", contentID())
	b.List("module-set", 1, func(_ int, b *tree.Builder) {
		b.Text("name", name)
		listModules(b, "module", byUse[true], func(b *tree.Builder, m *schema.Module) {
			b.Texts("feature", m.Features)
			b.Texts("deviation", m.Deviations)
		})
		listModules(b, "import-only-module", byUse[false], func(*tree.Builder, *schema.Module) {})
	})
	b.List("schema", 1, func(_ int, b *tree.Builder) {
		b.Text("name", name)
		b.Texts("module-set", []string{name})
	})
	datastores := []string{"running", "candidate", "operational"}
	b.List("datastore", len(datastores), func(i int, b *tree.Builder) {
		b.Text("name", "ietf-datastores:"+datastores[i])
		b.Text("schema", name)
	})
}

// legacyLibrary is that of RFC 7895.
func legacyLibrary(b *tree.Builder) {
	b.Text("module-set-id", contentID())
	listModules(b, "module", schema.Get().Modules, func(b *tree.Builder, m *schema.Module) {
		b.Text("conformance-type", map[bool]string{true: "implement", false: "import"}[m.Implemented])
		b.Texts("feature", m.Features)
		b.List("deviation", len(m.Deviations), func(i int, b *tree.Builder) {
			b.Text("name", m.Deviations[i])
			b.Text("revision", schema.Get().Module(m.Deviations[i]).Revision)
		})
	})
}

// monitoring is the state of RFC 6022.
func (s *Server) monitoring(b *tree.Builder) {
	b.Container("capabilities", func(b *tree.Builder) { b.Texts("capability", capabilities()) })
	b.Container("schemas", func(b *tree.Builder) {
		modules := schema.Get().Modules
		b.List("schema", len(modules), func(i int, b *tree.Builder) {
			b.Text("identifier", modules[i].Name)
			b.Text("version", modules[i].Revision)
			b.Text("format", "ietf-netconf-monitoring:yang")
			b.Text("namespace", modules[i].Namespace)
			b.Texts("location", []string{"NETCONF"})
		})
	})
	b.Lazy("datastores", func(b *tree.Builder) {
		b.List("datastore", 2, func(i int, b *tree.Builder) { s.describeDatastore(b, datastore.Name(i)) })
	})
	b.Lazy("sessions", func(b *tree.Builder) {
		s.mu.Lock()
		sessions := slices.Collect(maps.Values(s.sessions))
		s.mu.Unlock()
		b.List("session", len(sessions), func(i int, b *tree.Builder) {
			sessions[i].by.Describe(b)
			sessions[i].own.describe(b)
			b.Text("transport", "ietf-netconf-monitoring:netconf-ssh")
			b.Time("login-time", sessions[i].since)
		})
	})
	b.Lazy("statistics", func(b *tree.Builder) {
		b.Time("netconf-start-time", s.started)
		b.Uint("in-bad-hellos", uint64(s.badHellos.Load()))
		b.Uint("in-sessions", uint64(s.inSessions.Load()))
		b.Uint("dropped-sessions", uint64(s.dropped.Load()))
		s.describe(b)
	})
}

func (s *Server) describeDatastore(b *tree.Builder, name datastore.Name) {
	b.Text("name", name.String())
	if lock := s.Datastore.Holder(name); lock.Session != 0 {
		b.Container("locks", func(b *tree.Builder) {
			b.Container("global-lock", func(b *tree.Builder) {
				b.Uint("locked-by-session", uint64(lock.Session))
				b.Time("locked-time", lock.Since)
			})
		})
	}
}

func (c *counters) describe(b *tree.Builder) {
	b.Uint("in-rpcs", uint64(c.rpcs.Load()))
	b.Uint("in-bad-rpcs", uint64(c.badRPCs.Load()))
	b.Uint("out-rpc-errors", uint64(c.rpcErrors.Load()))
	b.Uint("out-notifications", uint64(c.notifications.Load()))
}
