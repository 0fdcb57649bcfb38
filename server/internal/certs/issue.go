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
	"regexp"
	"slices"
	"time"

	"github.com/stampd/stampd/server/internal/statedir"
)

const (
	year           = 365 * 24 * time.Hour
	serverLifetime = 2 * year
	renewBefore    = year / 4
)

// Ensure returns the daemon's own server certificate, in a directory that also
// gets the CA that signs it. It issues a new one if the host has a name or an
// address that the old one lacks, or if that will expire soon or is not valid yet.
func Ensure(dir string) (Files, error) {
	ca := Files{Cert: filepath.Join(dir, "ca.crt"), Key: filepath.Join(dir, "ca.key")}
	server := Files{Cert: filepath.Join(dir, "server.crt"), Key: filepath.Join(dir, "server.key")}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return server, err
	}
	want := serverTemplate()
	if _, err := os.Stat(ca.Cert); errors.Is(err, fs.ErrNotExist) {
		template := &x509.Certificate{
			Subject: pkix.Name{CommonName: "stampd CA " + rand.Text()[:8]},
			// Clients keep it, and the clock may be wrong at the first start. The end is
			// that of RFC 5280, section 4.1.2.5, for none.
			NotBefore: time.Unix(0, 0), NotAfter: time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
			IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
		}
		if err := issue(ca, template, nil); err != nil {
			return server, err
		}
	}
	issuer, err := tls.LoadX509KeyPair(ca.Cert, ca.Key)
	if err != nil {
		return server, fmt.Errorf("%s: %w; move the directory away to get a new CA", dir, err)
	}
	if old, err := tls.LoadX509KeyPair(server.Cert, server.Key); err == nil && suffices(old.Leaf, want, issuer.Leaf) {
		return server, nil
	}
	return server, issue(server, want, &issuer)
}

var dnsName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9.-]*$`)

func serverTemplate() *x509.Certificate {
	c := &x509.Certificate{
		Subject: pkix.Name{CommonName: "stampd"}, NotAfter: time.Now().Add(serverLifetime),
		NotBefore: time.Now().Add(-24 * time.Hour), // clocks differ
		KeyUsage:  x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
		DNSNames: []string{"localhost"}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
	}
	if name, _ := os.Hostname(); dnsName.MatchString(name) && name != "localhost" {
		c.DNSNames = append(c.DNSNames, name)
	}
	addrs, _ := net.InterfaceAddrs() // without them it is still good for localhost
	for _, addr := range addrs {
		if p, ok := addr.(*net.IPNet); ok && !slices.ContainsFunc(c.IPAddresses, p.IP.Equal) {
			c.IPAddresses = append(c.IPAddresses, p.IP)
		}
	}
	return c
}

func suffices(c, want, issuer *x509.Certificate) bool {
	names := want.DNSNames
	for _, ip := range want.IPAddresses {
		names = append(names, ip.String())
	}
	return time.Since(c.NotBefore) >= 0 && time.Until(c.NotAfter) > renewBefore && c.CheckSignatureFrom(issuer) == nil &&
		!slices.ContainsFunc(names, func(name string) bool { return c.VerifyHostname(name) != nil })
}

// issue writes a new key and its certificate, which signs itself if there is
// no issuer.
func issue(to Files, template *x509.Certificate, issuer *tls.Certificate) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	parent, signer := template, crypto.PrivateKey(key)
	if issuer != nil {
		parent, signer = issuer.Leaf, issuer.PrivateKey
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, parent, key.Public(), signer)
	if err != nil {
		return err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	if err := statedir.WriteFile(to.Key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), 0o600); err != nil {
		return err
	}
	return statedir.WriteFile(to.Cert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}), 0o644)
}
