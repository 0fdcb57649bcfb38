package netconf

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"sync"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/yang"
)

// contentID changes with the text or the features of any module.
var contentID = sync.OnceValue(func() string {
	sum := sha256.New()
	for _, m := range schema.Get().Modules {
		source, _ := yang.Source(m.Name) // the schema was compiled from it
		sum.Write([]byte(source + moduleCapability(m)))
	}
	const idBytes = 8
	return hex.EncodeToString(sum.Sum(nil)[:idBytes])
})

// listModules adds a list with an entry for each module, to which more adds leaves.
func listModules(b *tree.Builder, list string, modules []*schema.Module, more func(*tree.Builder, *schema.Module)) {
	b.List(list, len(modules), func(i int, b *tree.Builder) {
		b.Text("name", modules[i].Name)
		b.Text("revision", modules[i].Revision)
		b.Text("namespace", modules[i].Namespace)
		more(b, modules[i])
	})
}

// describeLibrary builds the YANG library of RFC 8525.
func describeLibrary(b *tree.Builder) {
	const name = "all" // of the only module set, and of the only schema
	var implemented, importOnly []*schema.Module
	for _, m := range schema.Get().Modules {
		if m.Implemented {
			implemented = append(implemented, m)
		} else {
			importOnly = append(importOnly, m)
		}
	}
	b.Text("content-id", contentID())
	b.List("module-set", 1, func(_ int, b *tree.Builder) {
		b.Text("name", name)
		listModules(b, "module", implemented, func(b *tree.Builder, m *schema.Module) {
			b.Texts("feature", m.Features)
			b.Texts("deviation", m.Deviations)
		})
		listModules(b, "import-only-module", importOnly, func(*tree.Builder, *schema.Module) {})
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

// describeLegacyLibrary builds the older YANG library of RFC 7895.
func describeLegacyLibrary(b *tree.Builder) {
	b.Text("module-set-id", contentID())
	listModules(b, "module", schema.Get().Modules, func(b *tree.Builder, m *schema.Module) {
		conformance := "import"
		if m.Implemented {
			conformance = "implement"
		}
		b.Text("conformance-type", conformance)
		b.Texts("feature", m.Features)
		b.List("deviation", len(m.Deviations), func(i int, b *tree.Builder) {
			b.Text("name", m.Deviations[i])
			b.Text("revision", schema.Get().Module(m.Deviations[i]).Revision)
		})
	})
}

// getSchema is the get-schema of RFC 6022.
func (*session) getSchema(in *input) (body, error) {
	name := text(in.need(in.Element, "identifier"))
	version := text(in.Child("version"))
	in.word(in.Child("format"), "yang")
	m := schema.Get().Module(name)
	if m == nil || m.Name != name || (version != "" && version != m.Revision) {
		in.fail(tree.InvalidValue, "identifier",
			"there is no schema %s of that version; see /netconf-state/schemas", doc.Quote(name))
	}
	if in.err != nil {
		return nil, in.err
	}
	source, err := yang.Source(name)
	if err != nil {
		return nil, err
	}
	return func(w *doc.XMLWriter) {
		w.Raw(`<data xmlns="`, namespace(monitoringModule), `">`)
		for line := range strings.Lines(source) {
			w.Text(strings.TrimRight(line, "\r\n"))
			w.Raw("\n")
		}
		w.Raw("</data>")
	}, nil
}
