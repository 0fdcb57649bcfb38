package certs

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/stampd/stampd/server/internal/statedir"
)

const (
	year           = 365 * 24 * time.Hour
	serverLifetime = 2 * year
	renewBefore    = year / 4
	// backdating lets a client whose clock is behind accept a new certificate.
	backdating = 24 * time.Hour
)

// Ensure returns the daemon's own server certificate, in a directory that also
// gets the CA that signs it. It issues a new one if the host has a name or an
// address that the old one lacks, or if that will expire soon or is not valid yet.
// The further names must have passed CheckName.
func Ensure(dir string, furtherNames ...string) (Files, error) {
	ca := Files{Cert: filepath.Join(dir, "ca.crt"), Key: filepath.Join(dir, "ca.key")}
	server := Files{Cert: filepath.Join(dir, "server.crt"), Key: filepath.Join(dir, "server.key")}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return server, err
	}
	want := serverTemplate(furtherNames)
	if _, err := os.Stat(ca.Cert); errors.Is(err, fs.ErrNotExist) {
		if err := issue(ca, caTemplate(), nil); err != nil {
			return server, err
		}
	}
	issuer, err := tls.LoadX509KeyPair(ca.Cert, ca.Key)
	if err != nil {
		return server, fmt.Errorf("%s: %w; move the directory away to get a new CA", dir, err)
	}
	old, err := tls.LoadX509KeyPair(server.Cert, server.Key)
	if err == nil && suffices(old.Leaf, want, issuer.Leaf) {
		return server, nil
	}
	return server, issue(server, want, &issuer)
}

// caTemplate is valid at any time, since clients keep the CA and the clock may be
// wrong at the first start.
func caTemplate() *x509.Certificate {
	// RFC 5280, section 4.1.2.5, has this date for a certificate that never expires.
	never := time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)
	return &x509.Certificate{
		Subject:               pkix.Name{CommonName: "stampd CA " + rand.Text()[:8]},
		NotBefore:             time.Unix(0, 0),
		NotAfter:              never,
		IsCA:                  true,
		BasicConstraintsValid: true,
		KeyUsage:              x509.KeyUsageCertSign,
	}
}

// serverTemplate has the names and addresses that the host has now, and the further ones.
func serverTemplate(furtherNames []string) *x509.Certificate {
	c := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "stampd"},
		NotBefore:   time.Now().Add(-backdating),
		NotAfter:    time.Now().Add(serverLifetime),
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		DNSNames:    []string{"localhost"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
	}
	if name, _ := os.Hostname(); CheckName(name) == nil {
		addName(c, name)
	}
	for _, name := range furtherNames {
		addName(c, name)
	}
	addrs, _ := net.InterfaceAddrs() // without them it is still good for localhost
	for _, addr := range addrs {
		if p, ok := addr.(*net.IPNet); ok {
			addName(c, p.IP.String())
		}
	}
	return c
}

// suffices returns whether c is valid for long enough, is signed by the issuer, and
// has all the names and addresses of want.
func suffices(c, want, issuer *x509.Certificate) bool {
	if time.Now().Before(c.NotBefore) || time.Until(c.NotAfter) <= renewBefore {
		return false
	}
	if err := c.CheckSignatureFrom(issuer); err != nil {
		return false
	}
	names := slices.Clone(want.DNSNames)
	for _, ip := range want.IPAddresses {
		names = append(names, ip.String())
	}
	for _, name := range names {
		if err := c.VerifyHostname(name); err != nil {
			return false
		}
	}
	return true
}

// issue writes a new key and its certificate, which signs itself if there is
// no issuer.
func issue(to Files, template *x509.Certificate, issuer *tls.Certificate) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	parent := template
	signer := crypto.PrivateKey(key)
	if issuer != nil {
		parent = issuer.Leaf
		signer = issuer.PrivateKey
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	if err != nil {
		return err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	if err := writePEM(to.Key, "PRIVATE KEY", der, 0o600); err != nil {
		return err
	}
	return writePEM(to.Cert, "CERTIFICATE", cert, 0o644)
}

func writePEM(path, kind string, der []byte, mode fs.FileMode) error {
	text := pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
	return statedir.WriteFile(path, text, mode)
}
