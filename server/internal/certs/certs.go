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
	r := &reloader{files: files, log: log}
	r.filesChanged() // notes the versions that are about to be loaded
	var err error
	r.current, err = files.load()
	return &tls.Config{MinVersion: tls.VersionTLS12, GetConfigForClient: r.configForClient}, err
}

// A reloader looks at the files at each handshake, and so needs no goroutine.
type reloader struct {
	files Files
	log   *slog.Logger

	mu                  sync.Mutex // guards the rest
	cert, key, clientCA statedir.Version
	current             *tls.Config
}

// filesChanged returns whether any file has changed since the last call.
func (r *reloader) filesChanged() bool {
	// Changed also notes the new version, so it is called for every file.
	cert := r.cert.Changed(r.files.Cert)
	key := r.key.Changed(r.files.Key)
	clientCA := r.clientCA.Changed(r.files.ClientCA)
	return cert || key || clientCA
}

func (r *reloader) configForClient(*tls.ClientHelloInfo) (*tls.Config, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.filesChanged() {
		return r.current, nil
	}
	fresh, err := r.files.load()
	if err != nil {
		r.log.Error("keeping the certificates as they were", "cause", err)
		return r.current, nil
	}
	r.current = fresh
	r.log.Info("reloaded the certificates", "file", r.files.Cert)
	return r.current, nil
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
	c.ClientAuth = tls.VerifyClientCertIfGiven
	c.ClientCAs = x509.NewCertPool()
	if !c.ClientCAs.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no PEM certificate", f.ClientCA)
	}
	return c, nil
}
