package schema

import (
	"strings"
	"sync"
)

// Module is a YANG module that the server implements or imports.
type Module struct {
	Name        string
	Implemented bool
	NetconfOnly bool     // it is about NETCONF itself, so gNMI does not show it
	Features    []string // those that are supported
	Deviations  []string // the modules that deviate from it

	Namespace, Prefix, Revision, Organization string
}

// Schema is the compiled form of all modules.
type Schema struct {
	Root          *Node // its children are the top-level data nodes
	Notifications *Node // its children are the notifications
	Modules       []*Module
	Nodes         []*Node // by ID
}

// implemented lists the modules that the server implements.
func implemented() []*Module {
	deviations := []string{"stampd-deviations"}
	netconfDeviations := []string{"stampd-netconf-deviations"}
	return []*Module{
		{
			Name:       "ietf-stamp",
			Features:   []string{"session-sender", "session-reflector", "stamp-security"},
			Deviations: deviations,
		},
		{
			Name:       "ietf-key-chain",
			Features:   []string{"hex-key-string", "accept-tolerance", "independent-send-accept-lifetime"},
			Deviations: deviations,
		},
		{Name: "stampd-extensions", Deviations: deviations},
		{Name: "stampd-deviations"},

		{Name: "ietf-netconf", NetconfOnly: true, Features: []string{
			"writable-running", "candidate", "confirmed-commit", "rollback-on-error", "validate", "xpath",
		}},
		{Name: "ietf-netconf-with-defaults", NetconfOnly: true},
		{Name: "ietf-netconf-monitoring", NetconfOnly: true},
		{Name: "notifications", NetconfOnly: true},
		{Name: "nc-notifications", NetconfOnly: true},
		{Name: "ietf-netconf-notifications", NetconfOnly: true, Deviations: []string{"stampd-notification-deviations"}},
		{Name: "ietf-datastores", NetconfOnly: true},
		{Name: "ietf-yang-library", NetconfOnly: true},
		{
			Name: "ietf-subscribed-notifications", NetconfOnly: true,
			Features: []string{"encode-xml", "replay", "subtree", "xpath"}, Deviations: netconfDeviations,
		},
		{Name: "ietf-yang-push", NetconfOnly: true, Features: []string{"on-change"}, Deviations: netconfDeviations},
		{Name: "stampd-netconf-deviations", NetconfOnly: true},
		{Name: "stampd-notification-deviations", NetconfOnly: true},
	}
}

// classes gives the Class of state, by the longest prefix of a node's path.
var classes = map[string]Class{
	"":                              Polled,
	"/stamp-state/software-version": Evented,
	"/stamp-state/stamp-session-sender-state/test-session-state":               Evented,
	"/stamp-state/stamp-session-sender-state/test-session-state/current-stats": Polled,
	"/stamp-state/stamp-session-sender-state/test-session-state/totals":        Polled,
}

func classOf(path string) Class {
	for {
		if class, found := classes[path]; found {
			return class
		}
		path = path[:strings.LastIndexByte(path, '/')]
	}
}

// Get returns the schema, which is compiled on the first call.
var Get = sync.OnceValue(func() *Schema {
	s, err := load()
	if err != nil {
		panic("the embedded YANG modules do not compile: " + err.Error())
	}
	return s
})

// Module returns the module with the given name or XML namespace, or nil.
func (s *Schema) Module(nameOrNamespace string) *Module {
	for _, m := range s.Modules {
		if m.Name == nameOrNamespace || m.Namespace == nameOrNamespace {
			return m
		}
	}
	return nil
}
