package model

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/openconfig/goyang/pkg/yang"

	"github.com/stampd/stampd/tools/compat/internal/inventory"
)

// A lister adds the nodes of a schema to an inventory.
type lister struct {
	found       inventory.Inventory
	moduleNames map[string]string // by namespace
	features    map[string]bool   // those that the server supports
	unsupported map[string]bool   // schema paths that a deviation takes from the input of an RPC
}

// A place is where a node is in the schema.
type place struct {
	dataPath    string // as in RFC 7951: with a module's name wherever that changes
	schemaPath  string // with choices and cases, and without modules
	module      string
	inOperation bool // in an RPC, action or notification, where nothing is config or state
}

var prefixes = regexp.MustCompile(`[\w.-]+:`)

func withoutPrefixes(text string) string { return prefixes.ReplaceAllString(text, "") }

// List returns the implemented modules and their nodes, as far as the features
// and deviations leave them.
func List(modules []Module) (inventory.Inventory, error) {
	l := &lister{
		found:       inventory.Inventory{},
		moduleNames: map[string]string{},
		features:    map[string]bool{},
		unsupported: map[string]bool{},
	}
	parsed := yang.NewModules()
	for _, m := range modules {
		if err := parsed.Parse(m.Source, m.Name); err != nil {
			return nil, err
		}
		l.takeInputDeviations(parsed.Modules[m.Name])
		l.moduleNames[m.Namespace] = m.Name
		for _, feature := range m.Features {
			l.features[feature] = true
		}
	}
	if errs := parsed.Process(); len(errs) > 0 {
		return nil, errors.Join(errs...)
	}
	for _, m := range modules {
		if m.Conformance != "implement" {
			continue
		}
		l.found.Add("module "+m.Name, "namespace "+m.Namespace)
		for _, feature := range m.Features {
			l.found.Add("module "+m.Name, "feature "+feature)
		}
		l.addChildren(yang.ToEntry(parsed.Modules[m.Name]), place{})
	}
	return l.found, nil
}

// takeInputDeviations takes over the deviations that remove a part of an RPC's
// input, since goyang does not find all their targets.
func (l *lister) takeInputDeviations(m *yang.Module) {
	var others []*yang.Deviation
	for _, deviation := range m.Deviation {
		target := withoutPrefixes(deviation.Name)
		if strings.Contains(target, "/input/") && deviation.Deviate[0].Name == "not-supported" {
			l.unsupported[target] = true
		} else {
			others = append(others, deviation)
		}
	}
	m.Deviation = others
}

func (l *lister) addChildren(e *yang.Entry, at place) {
	for _, child := range e.Dir {
		l.addNode(child, at)
	}
	if e.RPC == nil {
		return
	}
	for _, part := range []*yang.Entry{e.RPC.Input, e.RPC.Output} {
		if part != nil {
			inside := at
			inside.dataPath += "/" + part.Name
			inside.schemaPath += "/" + part.Name
			l.addChildren(part, inside)
		}
	}
}

func (l *lister) addNode(e *yang.Entry, parent place) {
	at := parent
	at.schemaPath += "/" + e.Name
	if l.unsupported[at.schemaPath] || !l.supportsAll(featuresOf(e)) {
		return
	}
	if e.IsChoice() || e.IsCase() {
		l.addChildren(e, at)
		return
	}
	at.module = l.moduleNames[e.Namespace().Name]
	if at.module == parent.module {
		at.dataPath += "/" + e.Name
	} else {
		at.dataPath += "/" + at.module + ":" + e.Name
	}
	kind := kindOf(e)
	if kind == "rpc" || kind == "action" || kind == "notification" {
		at.inOperation = true
	}
	l.found.Add(at.dataPath, kind)
	l.found.Add(at.dataPath, l.traits(e, at)...)
	l.addChildren(e, at)
}

func kindOf(e *yang.Entry) string {
	switch {
	case e.IsLeafList(): // whose Node goyang replaces with a leaf
		return "leaf-list"
	case len(e.Extra["presence"]) > 0:
		return "presence container"
	}
	return e.Node.Kind()
}

func featuresOf(e *yang.Entry) []*yang.Value {
	var features []*yang.Value
	for _, statement := range e.Extra["if-feature"] {
		if value, isValue := statement.(*yang.Value); isValue {
			features = append(features, value)
		}
	}
	return features
}

// supportsAll takes if-feature statements. It counts an expression as unsupported.
func (l *lister) supportsAll(features []*yang.Value) bool {
	return !slices.ContainsFunc(features, func(feature *yang.Value) bool {
		return !l.features[withoutPrefixes(feature.Name)]
	})
}
