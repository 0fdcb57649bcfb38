// Package standalone runs a config in the calling process, with the daemon's
// checks, agent and state, but with no store and no server.
package standalone

import (
	"errors"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/dataplane"
	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

// Instance is a running config.
type Instance struct {
	*agent.Agent
	hub *state.Hub
}

// Start runs a config, given as in a file. OnEvent is that of agent.Options.
// Sessions keep their source ports, as a diagnosis is about one flow.
func Start(config []byte, onEvent func(*dataplane.Event)) (*Instance, error) {
	edit, err := doc.ParseFile(config)
	if err != nil {
		return nil, withoutPath(err)
	}
	hub := state.NewHub()
	a, err := agent.New(agent.Options{OnChange: hub.SessionChanged, OnEvent: onEvent, KeepSourcePorts: true})
	if err != nil {
		return nil, err
	}
	hub.Agent = a
	if err := datastore.RunOnce(a, edit); err != nil {
		a.Close()
		return nil, withoutPath(err)
	}
	return &Instance{Agent: a, hub: hub}, nil
}

// withoutPath shortens the path in an error to the name of its leaf, if it has
// one. The caller made the config out of flags, so its user never saw that path.
func withoutPath(err error) error {
	e, ok := errors.AsType[*tree.Error](err)
	switch {
	case !ok:
		return err
	case len(e.Path) > 0 && e.Path.Last().Schema.IsLeaf():
		return errors.New(e.Path.Last().Schema.Name + ": " + e.Message)
	}
	return errors.New(e.Message)
}

// State returns /stamp-state as JSON, without module names and with bare numbers.
func (i *Instance) State() []byte {
	stampState := i.hub.Snapshot().Child(schema.Get().Root.Find("stamp-state"))
	text, _ := doc.Plain.Append(nil, stampState)
	return text
}

// IntervalJSON returns an interval in the same form, as an entry of history-stats.
func IntervalJSON(s *agent.Stats) []byte {
	text, _ := doc.Plain.Append(nil, state.IntervalEntry(s))
	return text
}
