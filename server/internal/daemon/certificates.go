package daemon

import (
	"context"
	"path/filepath"
	"time"

	"github.com/stampd/stampd/server/internal/certs"
)

// renewalCheck is how often the daemon checks that its own certificate has all of
// the host's addresses, and is not about to expire.
const renewalCheck = time.Minute

// certificates returns the operator's, or else the daemon's own, which it then
// keeps up to date until the daemon stops.
func (d *daemon) certificates(ctx context.Context) (certs.Files, error) {
	if d.TLS.Cert != "" {
		return d.TLS, nil
	}
	dir := filepath.Join(d.StateDir, tlsDir)
	files, err := certs.Ensure(dir)
	if err != nil {
		return files, err
	}
	files.ClientCA = d.TLS.ClientCA

	ctx, stop := context.WithCancel(ctx)
	d.onExit(stop)
	d.goroutines.Go(func() { d.renewCertificate(ctx, dir) })
	return files, nil
}

func (d *daemon) renewCertificate(ctx context.Context, dir string) {
	ticker := time.NewTicker(renewalCheck)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			if _, err := certs.Ensure(dir); err != nil {
				d.log.Error("cannot renew the certificate", "cause", err)
			}
		}
	}
}
