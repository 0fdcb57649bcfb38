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
	"sync"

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

// Options are mostly the daemon's flags. A listen address may be Off.
type Options struct {
	StateDir, ConfigFile string
	Version              string
	GNMIListen           string
	MetricsListen        string
	NETCONFListen        string      // empty for the default
	TLS                  certs.Files // with no Cert, the daemon makes its own
	TLSNames             []string    // further names and addresses, for its own

	// DroppedLogLines counts the lines that the log has lost. It may be nil.
	DroppedLogLines func() uint64
}

// Off is the address that disables a listener.
const Off = "off"

// The files and folders of the state directory that this package names.
const (
	lockFile   = "daemon.lock"
	storeFile  = "config.db"
	listenFile = "listen.json"
	tlsDir     = "tls"
	sshDir     = "ssh"
)

type daemon struct {
	Options
	log       *slog.Logger
	agent     *agent.Agent
	hub       *state.Hub
	datastore *datastore.Datastore
	users     *users.Directory
	gates     admission.Gates
	services  []service

	cleanups []func()
	// goroutines has those that the daemon itself starts. Whoever starts one
	// also registers the cleanup that makes it return.
	goroutines sync.WaitGroup
	lock       *os.File // on the state directory; nil until it is taken
}

// Run runs the daemon until the context ends or a server fails. Before it returns,
// even from a failed start, it stops what it has started. The log must not block, as
// commits and logins write to it.
func Run(ctx context.Context, o Options, log *slog.Logger) error {
	d := &daemon{Options: o, log: log, hub: state.NewHub(), gates: admission.NewGates()}
	defer d.close()
	if err := d.start(ctx); err != nil {
		return err
	}
	failed := d.serve()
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

// onExit registers a cleanup. The last one to be registered runs first.
func (d *daemon) onExit(cleanup func()) { d.cleanups = append(d.cleanups, cleanup) }

// close runs the cleanups, and waits for the goroutines that those have stopped.
// It gives up the state directory last, when nothing writes to it any more.
func (d *daemon) close() {
	for _, cleanup := range slices.Backward(d.cleanups) {
		cleanup()
	}
	d.goroutines.Wait()
	if d.lock != nil {
		_ = d.lock.Close()
	}
}

// start does all that can fail. No client is served yet when it returns.
func (d *daemon) start(ctx context.Context) error {
	if err := d.lockStateDir(); err != nil {
		return err
	}
	configStore, stored, err := store.Open(filepath.Join(d.StateDir, storeFile))
	if err != nil {
		return err
	}
	d.onExit(func() { _ = configStore.Close() }) // every write has been synced
	d.users, err = users.Open(d.StateDir, d.log)
	if err != nil {
		return err
	}
	d.agent, err = agent.New(agent.Options{
		Log:        d.log,
		OnChange:   d.hub.SessionChanged,
		OnInterval: d.hub.IntervalClosed,
		StateDir:   d.StateDir,
	})
	if err != nil {
		return err
	}
	d.onExit(d.agent.Close)
	d.hub.Agent = d.agent
	d.hub.History = d.agent.History()
	d.hub.Version = d.Version
	d.datastore = datastore.New(configStore, d.agent, d.hub, d.log)
	d.onExit(d.datastore.Close)
	// The listeners come first, so that a failure leaves the store unseeded.
	if err := d.listen(ctx); err != nil {
		return err
	}
	return d.load(stored)
}

// lockStateDir makes the state directory if need be, and keeps other daemons out.
func (d *daemon) lockStateDir() error {
	if err := os.MkdirAll(d.StateDir, 0o755); err != nil {
		return fmt.Errorf("%w; choose another place with --state-dir", err)
	}
	var err error
	d.lock, err = statedir.Lock(filepath.Join(d.StateDir, lockFile), false)
	if errors.Is(err, statedir.ErrLocked) {
		return fmt.Errorf("%s is in use by another stampd; stop that, or choose another --state-dir", d.StateDir)
	}
	return err
}

// load puts the first config into effect: the stored one, or else that of the
// config file, or else an empty one.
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
