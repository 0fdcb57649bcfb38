package certs

import (
	"context"
	"crypto/x509"
	"fmt"
	"net"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"
)

var dnsName = regexp.MustCompile(`^[A-Za-z0-9][\w-]{0,62}(\.\w[\w-]{0,62})*\.?$`)

// CheckName returns an error unless a certificate can be for a name or an address.
func CheckName(name string) error {
	if net.ParseIP(name) == nil && !dnsName.MatchString(name) {
		return fmt.Errorf("%q is neither a DNS name in ASCII nor an IP address; give it without a port", name)
	}
	return nil
}

// addName adds a DNS name or an address to a certificate that lacks it.
func addName(c *x509.Certificate, name string) {
	if ip := net.ParseIP(name); ip != nil {
		if !slices.ContainsFunc(c.IPAddresses, ip.Equal) {
			c.IPAddresses = append(c.IPAddresses, ip)
		}
		return
	}
	name = strings.TrimSuffix(name, ".")
	if !slices.Contains(c.DNSNames, name) {
		c.DNSNames = append(c.DNSNames, name)
	}
}

// Names are those that a certificate needs beyond what the kernel knows. It is for
// one goroutine at a time.
type Names struct {
	Given    []string
	fullName string // the last that a lookup has found
}

// Current returns the given names and the host's full name, as hostname -f finds
// it in /etc/hosts or in DNS. While the lookup fails, the last answer stands.
func (n *Names) Current(ctx context.Context, timeout time.Duration) []string {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	short, _ := os.Hostname() // no lookup finds the empty name
	full, err := net.DefaultResolver.LookupCNAME(ctx, short)
	if err == nil && CheckName(full) == nil {
		n.fullName = full
	}
	if n.fullName == "" {
		return n.Given
	}
	return append(slices.Clip(n.Given), n.fullName)
}
