package daemon

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"github.com/stampd/stampd/server/internal/certs"
	"github.com/stampd/stampd/server/internal/gnmi"
	"github.com/stampd/stampd/server/internal/metrics"
	"github.com/stampd/stampd/server/internal/netconf"
	"github.com/stampd/stampd/server/internal/statedir"
)

// renewalCheck is how often the daemon's own certificate is held against the
// host's addresses and the calendar.
const renewalCheck = time.Minute

// A service is a server and its listener.
type service struct {
	name     string
	listener net.Listener
	serve    func(net.Listener) error
	stop     func()
}

func (d *daemon) listen(ctx context.Context) error {
	files, err := d.certificates(ctx)
	if err != nil {
		return err
	}
	if d.GNMIListen != Off {
		config, err := certs.ServerConfig(files, d.log)
		if err != nil {
			return err
		}
		server := gnmi.NewServer(d.datastore, d.hub, d.users, d.gates, config)
		if err := d.add(service{name: "gnmi", serve: server.Serve, stop: server.Stop}, d.GNMIListen); err != nil {
			return err
		}
	}
	if d.MetricsListen != Off {
		server := metrics.NewServer(d.hub, d.Version)
		if err := d.add(service{name: "metrics", serve: server.Serve, stop: func() { _ = server.Close() }}, d.MetricsListen); err != nil {
			return err
		}
	}
	if d.NETCONFListen != Off {
		return d.listenNETCONF()
	}
	return nil
}

func (d *daemon) listenNETCONF() error {
	backend := netconf.Backend{Datastore: d.datastore, Hub: d.hub, Users: d.users, Gates: d.gates, Log: d.log}
	server, err := netconf.NewServer(backend, filepath.Join(d.StateDir, "ssh"))
	if err != nil {
		return err
	}
	s := service{name: "netconf", serve: server.Serve, stop: server.Stop}
	err = d.add(s, cmp.Or(d.NETCONFListen, "127.0.0.1:830"))
	if d.NETCONFListen == "" && errors.Is(err, syscall.EACCES) {
		return d.add(s, "127.0.0.1:8830")
	}
	return err
}

func (d *daemon) add(s service, address string) (err error) {
	if s.listener, err = net.Listen("tcp", address); err != nil {
		return fmt.Errorf("%w; choose another address with --%s-listen, or off", err, s.name)
	}
	s.listener = limited(s.listener, d.log)
	d.services = append(d.services, s)
	d.onExit(func() { _ = s.listener.Close() })
	return nil
}

// advertise writes listen.json, by which clients on this host find the daemon.
func (d *daemon) advertise() {
	found := map[string]string{}
	for _, s := range d.services {
		found[s.name] = s.listener.Addr().String()
	}
	path := filepath.Join(d.StateDir, "listen.json")
	text, _ := json.Marshal(found)
	if err := statedir.WriteFile(path, append(text, '\n'), 0o644); err != nil {
		d.log.Warn("local clients will have to be told the address", "cause", err)
	}
	d.onExit(func() { _ = os.Remove(path) })
}

// certificates returns the operator's, or else the daemon's own, which it then
// keeps up to date.
func (d *daemon) certificates(ctx context.Context) (certs.Files, error) {
	if d.TLS.Cert != "" {
		return d.TLS, nil
	}
	dir := filepath.Join(d.StateDir, "tls")
	go func() {
		for tick := time.Tick(renewalCheck); ; {
			select {
			case <-ctx.Done():
				return
			case <-tick:
				if _, err := certs.Ensure(dir); err != nil {
					d.log.Error("cannot renew the certificate", "cause", err)
				}
			}
		}
	}()
	files, err := certs.Ensure(dir)
	files.ClientCA = d.TLS.ClientCA
	return files, err
}
