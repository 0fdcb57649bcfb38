// Package certs provides the TLS identity of the gNMI server.
package certs

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"sync"

	"github.com/stampd/stampd/server/internal/statedir"
)

// Files names the PEM files of a server.
type Files struct {
	Cert, Key string
	ClientCA  string // optional: clients may log in with a certificate from it
}

// ServerConfig returns a TLS config that reads the files again when they
// change. While they cannot be read, it keeps the last good ones.
func ServerConfig(files Files, log *slog.Logger) (*tls.Config, error) {
	var (
		mu       sync.Mutex
		versions [3]statedir.Version
	)
	changed := func() (changed bool) {
		for i, path := range []string{files.Cert, files.Key, files.ClientCA} {
			changed = versions[i].Changed(path) || changed
		}
		return changed
	}
	changed()
	current, err := files.load()
	return &tls.Config{MinVersion: tls.VersionTLS12, GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		mu.Lock()
		defer mu.Unlock()
		if changed() {
			if fresh, err := files.load(); err != nil {
				log.Error("keeping the certificates as they were", "cause", err)
			} else {
				current = fresh
				log.Info("reloaded the certificates", "file", files.Cert)
			}
		}
		return current, nil
	}}, err
}

func (f Files) load() (*tls.Config, error) {
	cert, err := tls.LoadX509KeyPair(f.Cert, f.Key)
	if err != nil {
		return nil, fmt.Errorf("certificate %s with key %s: %w", f.Cert, f.Key, err)
	}
	c := &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{cert}, NextProtos: []string{"h2"}}
	if f.ClientCA == "" {
		return c, nil
	}
	text, err := os.ReadFile(f.ClientCA)
	if err != nil {
		return nil, err
	}
	c.ClientAuth, c.ClientCAs = tls.VerifyClientCertIfGiven, x509.NewCertPool()
	if !c.ClientCAs.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no PEM certificate", f.ClientCA)
	}
	return c, nil
}
