package certs

import (
	"crypto/tls"
	"crypto/x509"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"
)

func TestCertificatesOutliveAWrongClock(t *testing.T) {
	dir, roots := t.TempDir(), x509.NewCertPool()
	// The clock of each bubble starts in 2000.
	for i, ahead := range []time.Duration{50 * year, 0, 100 * year} {
		synctest.Test(t, func(t *testing.T) {
			time.Sleep(ahead)
			files, err := Ensure(dir)
			if err != nil {
				t.Fatal(err)
			}
			if ca, _ := os.ReadFile(filepath.Join(dir, "ca.crt")); i == 0 && !roots.AppendCertsFromPEM(ca) {
				t.Fatal("there is no CA")
			}
			cert, err := tls.LoadX509KeyPair(files.Cert, files.Key)
			if err == nil {
				_, err = cert.Leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: "localhost"})
			}
			if err != nil {
				t.Errorf("in %d: %v", time.Now().Year(), err)
			}
		})
	}
}
