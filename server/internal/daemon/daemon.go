// Package daemon puts the agent, the datastore and the servers together.
package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/certs"
	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/statedir"
	"github.com/stampd/stampd/server/internal/store"
	"github.com/stampd/stampd/server/internal/tree"
	"github.com/stampd/stampd/server/internal/users"
)

// Options are the daemon's flags. A listen address may be Off.
type Options struct {
	StateDir, ConfigFile string
	Version              string
	GNMIListen           string
	MetricsListen        string
	NETCONFListen        string      // empty for the default
	TLS                  certs.Files // with no Cert, the daemon makes its own
}

// Off is the address that disables a listener.
const Off = "off"

type daemon struct {
	Options
	log       *slog.Logger
	agent     *agent.Agent
	hub       *state.Hub
	datastore *datastore.Datastore
	users     *users.Directory
	gates     admission.Gates
	services  []service
	cleanups  []func()
}

// Run runs the daemon until the context ends.
func Run(ctx context.Context, o Options, log *slog.Logger) error {
	d := &daemon{Options: o, log: log, hub: state.NewHub(), gates: admission.NewGates()}
	defer func() {
		for _, cleanup := range slices.Backward(d.cleanups) {
			cleanup()
		}
	}()
	if err := d.start(ctx); err != nil {
		return err
	}
	failed := make(chan error, len(d.services))
	for _, s := range d.services {
		d.onExit(s.stop)
		go func() { failed <- fmt.Errorf("%s server: %w", s.name, s.serve(s.listener)) }()
		log.Info("listening", "protocol", s.name, "address", s.listener.Addr().String())
	}
	d.advertise()
	d.notify("READY=1")
	log.Info("ready", "state-dir", o.StateDir)
	select {
	case <-ctx.Done():
		log.Info("stopping")
		d.notify("STOPPING=1")
		return nil
	case err := <-failed:
		return err
	}
}

func (d *daemon) onExit(cleanup func()) { d.cleanups = append(d.cleanups, cleanup) }

func (d *daemon) start(ctx context.Context) error {
	if err := os.MkdirAll(d.StateDir, 0o755); err != nil {
		return fmt.Errorf("%w; choose another place with --state-dir", err)
	}
	lock, err := statedir.Lock(filepath.Join(d.StateDir, "daemon.lock"), false)
	if errors.Is(err, statedir.ErrLocked) {
		return fmt.Errorf("%s is in use by another stampd; stop that, or choose another --state-dir", d.StateDir)
	} else if err != nil {
		return err
	}
	d.onExit(func() { _ = lock.Close() })
	configStore, stored, err := store.Open(filepath.Join(d.StateDir, "config.db"))
	if err != nil {
		return err
	}
	d.onExit(func() { _ = configStore.Close() }) // every write has been synced
	if d.users, err = users.Open(d.StateDir, d.log); err != nil {
		return err
	}
	if d.agent, err = agent.New(agent.Options{Log: d.log, OnChange: d.hub.SessionChanged}); err != nil {
		return err
	}
	d.onExit(d.agent.Close)
	d.hub.Agent = d.agent
	d.datastore = datastore.New(configStore, d.agent, d.hub, d.log)
	d.onExit(d.datastore.Close)
	// The listeners come first, so that a failure leaves the store unseeded.
	if err := d.listen(ctx); err != nil {
		return err
	}
	return d.load(stored)
}

func (d *daemon) load(stored store.Contents) error {
	if stored.RolledBack {
		d.log.Warn("rolled back a commit that was not confirmed before the restart")
	}
	if stored.Config != nil {
		if d.ConfigFile != "" {
			d.log.Warn("a stored config exists and wins; the file is ignored", "file", d.ConfigFile)
		}
		return d.datastore.Restore(stored.Config)
	}
	if d.ConfigFile == "" {
		return d.datastore.Restore(tree.Root()) // so that the defaults are in effect
	}
	config, err := datastore.ReadFile(d.ConfigFile)
	if err != nil {
		return err
	}
	return datastore.InFile(d.ConfigFile, d.datastore.Seed(config))
}
