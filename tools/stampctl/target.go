package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"
)

const (
	gnmiPort         = "9339"
	defaultUser      = "admin"
	passwordVariable = "STAMPD_PASSWORD"
)

// A target says where a daemon is, and how to log in to it.
type target struct {
	address, stateDir  string
	user, passwordFile string
	ca, cert, key      string
}

// addFlags gives each flag its default from the environment: --state-dir from
// $STAMPD_STATE_DIR, and so on.
func (t *target) addFlags(c *cobra.Command) {
	add := func(value *string, name, usage string) {
		variable := "STAMPD_" + strings.ToUpper(strings.ReplaceAll(name, "-", "_"))
		c.PersistentFlags().StringVar(value, name, os.Getenv(variable), usage+" ($"+variable+")")
	}
	add(&t.address, "address", "`HOST[:PORT]` of the daemon")
	add(&t.stateDir, "state-dir", "`DIR` of a local daemon")
	add(&t.user, "user", "user `NAME`")
	add(&t.passwordFile, "password-file", "`FILE` with the password, in place of $"+passwordVariable)
	add(&t.ca, "ca", "`FILE` with the daemon's CA")
	add(&t.cert, "cert", "client certificate `FILE`")
	add(&t.key, "key", "`FILE` with its key")
}

// findStateDir returns the directory of a daemon that runs on this host.
func findStateDir() string {
	home, _ := os.UserHomeDir()
	if own := filepath.Join(home, ".local", "state", "stampd"); exists(filepath.Join(own, "listen.json")) {
		return own
	}
	return "/var/lib/stampd"
}

// exists is true also for a file that cannot be reached, so that reading it gives
// the reason.
func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// complete fills in what the flags leave open from a local daemon's state directory.
func (t *target) complete() error {
	if _, _, err := net.SplitHostPort(t.address); err != nil && t.address != "" {
		t.address = net.JoinHostPort(strings.Trim(t.address, "[]"), gnmiPort)
	}
	if !t.usesStateDir() {
		return nil
	}
	dir := cmp.Or(t.stateDir, findStateDir())
	if t.address == "" {
		address, err := advertisedAddress(dir)
		if err != nil {
			return err
		}
		t.address = address
	}
	if ca := filepath.Join(dir, "tls", "ca.crt"); t.ca == "" && exists(ca) {
		t.ca = ca
	}
	hasCredentials := t.passwordFile != "" || t.cert != "" || os.Getenv(passwordVariable) != ""
	if file := filepath.Join(dir, "admin.password"); !hasCredentials && t.userName() == defaultUser && exists(file) {
		t.passwordFile = file
	}
	return nil
}

func (t *target) userName() string { return cmp.Or(t.user, defaultUser) }

// usesStateDir returns whether the flags mean a daemon on this host. That daemon's
// password is never sent to another host unasked.
func (t *target) usesStateDir() bool {
	if t.stateDir != "" || t.address == "" {
		return true
	}
	host, _, _ := net.SplitHostPort(t.address)
	isLoopback := host == "localhost" || net.ParseIP(host).IsLoopback()
	// With a CA of its own, a port on loopback may be a tunnel to another host.
	return isLoopback && t.ca == ""
}

// advertisedAddress returns where the daemon of a state directory serves gNMI.
func advertisedAddress(dir string) (string, error) {
	text, err := os.ReadFile(filepath.Join(dir, "listen.json"))
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("no stampd is running in %s; start one, or name one with --state-dir or --address", dir)
	}
	if err != nil {
		return "", fmt.Errorf("%w; run stampctl with sudo, or use --address", err)
	}
	var listen struct{ GNMI string }
	if err := json.Unmarshal(text, &listen); err != nil || listen.GNMI == "" {
		return "", fmt.Errorf("the stampd in %s has gNMI switched off", dir)
	}
	host, port, _ := net.SplitHostPort(listen.GNMI)
	if net.ParseIP(host).IsUnspecified() {
		return net.JoinHostPort("127.0.0.1", port), nil
	}
	return listen.GNMI, nil
}
