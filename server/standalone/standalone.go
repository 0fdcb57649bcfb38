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
func Start(config []byte, onEvent func(*dataplane.Event)) (*Instance, error) {
	edit, err := doc.ParseFile(config)
	if err != nil {
		return nil, brief(err)
	}
	i := &Instance{hub: state.NewHub()}
	if i.Agent, err = agent.New(agent.Options{OnChange: i.hub.SessionChanged, OnEvent: onEvent}); err != nil {
		return nil, err
	}
	i.hub.Agent = i.Agent
	if err := datastore.RunOnce(i.Agent, edit); err != nil {
		i.Close()
		return nil, brief(err)
	}
	return i, nil
}

// brief names a leaf, but not the place in a config that the user never saw.
func brief(err error) error {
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
	text, _ := doc.Plain.Append(nil, i.hub.Snapshot().Child(schema.Get().Root.Find("stamp-state")))
	return text
}
