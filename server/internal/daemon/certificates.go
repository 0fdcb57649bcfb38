package daemon

import (
	"context"
	"crypto/tls"
	"path/filepath"
	"time"

	"github.com/stampd/stampd/server/internal/certs"
	"github.com/stampd/stampd/server/internal/statedir"
)

const (
	// renewalCheck is how often the daemon checks that its own certificate has all of
	// the host's names and addresses, and is not about to expire.
	renewalCheck = time.Minute

	// How long DNS may take to tell the host's full name. The start hardly waits for
	// it: a certificate that has the name stays, and one without gets it at a renewal.
	firstLookup = 300 * time.Millisecond
	laterLookup = 10 * time.Second
)

// certificates returns the operator's, or else the daemon's own, which it then
// keeps up to date until the daemon stops.
func (d *daemon) certificates(ctx context.Context) (certs.Files, error) {
	if d.TLS.Cert != "" {
		return d.TLS, nil
	}
	dir := filepath.Join(d.StateDir, tlsDir)
	names := &certs.Names{Given: d.TLSNames}
	files, err := certs.Ensure(dir, names.Current(ctx, firstLookup)...)
	switch {
	case statedir.IsFull(err) && isLoadable(files):
		// A full disk must not keep the daemon from measuring, so the old certificate serves.
		d.log.Error("cannot renew the certificate", "cause", err)
	case err != nil:
		return files, err
	}
	files.ClientCA = d.TLS.ClientCA

	ctx, stop := context.WithCancel(ctx)
	d.onExit(stop)
	d.goroutines.Go(func() { d.renewCertificate(ctx, dir, names) })
	return files, nil
}

func isLoadable(files certs.Files) bool {
	_, err := tls.LoadX509KeyPair(files.Cert, files.Key)
	return err == nil
}

func (d *daemon) renewCertificate(ctx context.Context, dir string, names *certs.Names) {
	ticker := time.NewTicker(renewalCheck)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
			if _, err := certs.Ensure(dir, names.Current(ctx, laterLookup)...); err != nil {
				d.log.Error("cannot renew the certificate", "cause", err)
			}
		}
	}
}
