package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"
)

// A login is the metadata that goes with every call.
type login map[string]string

func (l login) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return l, nil
}

func (login) RequireTransportSecurity() bool { return true }

// login returns nil if a client certificate logs in by itself.
func (t *target) login() (login, error) {
	password := os.Getenv(passwordVariable)
	if t.passwordFile != "" {
		text, err := os.ReadFile(t.passwordFile)
		if errors.Is(err, fs.ErrPermission) {
			return nil, fmt.Errorf("%w; run stampctl with sudo, or set --user and $%s", err, passwordVariable)
		}
		if err != nil {
			return nil, err
		}
		password = strings.TrimSpace(string(text))
	}
	switch {
	case password != "":
		return login{"username": t.userName(), "password": password}, nil
	case t.cert == "":
		return nil, fmt.Errorf("no credentials for %s; give --password-file, $%s, or --cert and --key",
			t.address, passwordVariable)
	}
	return nil, nil
}

func (t *target) tlsConfig() (*tls.Config, error) {
	c := &tls.Config{MinVersion: tls.VersionTLS12}
	if t.ca != "" {
		text, err := os.ReadFile(t.ca)
		if err != nil {
			return nil, err
		}
		c.RootCAs = x509.NewCertPool()
		if !c.RootCAs.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("%s holds no PEM certificate", t.ca)
		}
	}
	if t.cert != "" {
		cert, err := tls.LoadX509KeyPair(t.cert, cmp.Or(t.key, t.cert))
		if err != nil {
			return nil, fmt.Errorf("--cert and --key: %w", err)
		}
		c.Certificates = []tls.Certificate{cert}
	}
	return c, nil
}
