package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/status"
)

const (
	gnmiPort       = "9339"
	connectTimeout = 5 * time.Second
)

// A target says where a daemon is, and how to log in to it.
type target struct {
	address, stateDir  string
	user, passwordFile string
	ca, cert, key      string
}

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

func exists(path string) bool {
	_, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// complete fills in what the flags leave open from a local daemon's state
// directory. That daemon's password is never sent to another host unasked.
func (t *target) complete() error {
	if _, _, err := net.SplitHostPort(t.address); err != nil && t.address != "" {
		t.address = net.JoinHostPort(strings.Trim(t.address, "[]"), gnmiPort)
	}
	host, _, _ := net.SplitHostPort(t.address)
	if t.stateDir == "" && t.address != "" && host != "localhost" && !net.ParseIP(host).IsLoopback() {
		return nil
	}
	if t.stateDir == "" && t.address != "" && t.ca != "" {
		return nil // a port on loopback may be a tunnel
	}
	dir := cmp.Or(t.stateDir, findStateDir())
	if t.address == "" {
		var listen struct{ GNMI string }
		text, err := os.ReadFile(filepath.Join(dir, "listen.json"))
		switch {
		case errors.Is(err, fs.ErrNotExist):
			return fmt.Errorf("no stampd is running in %s; start one, or name one with --state-dir or --address", dir)
		case err != nil:
			return fmt.Errorf("%w; run stampctl with sudo, or use --address", err)
		case json.Unmarshal(text, &listen) != nil || listen.GNMI == "":
			return fmt.Errorf("the stampd in %s has gNMI switched off", dir)
		}
		t.address = listen.GNMI
		if host, port, _ := net.SplitHostPort(t.address); net.ParseIP(host).IsUnspecified() {
			t.address = net.JoinHostPort("127.0.0.1", port)
		}
	}
	if ca := filepath.Join(dir, "tls", "ca.crt"); t.ca == "" && exists(ca) {
		t.ca = ca
	}
	if file := filepath.Join(dir, "admin.password"); exists(file) && cmp.Or(t.user, "admin") == "admin" && t.cert == "" &&
		os.Getenv(passwordVariable) == "" {
		t.passwordFile = cmp.Or(t.passwordFile, file)
	}
	return nil
}

const passwordVariable = "STAMPD_PASSWORD"

// A login is the metadata that goes with every call.
type login map[string]string

func (l login) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return l, nil
}
func (login) RequireTransportSecurity() bool { return true }

func (t *target) login() (login, error) {
	password := os.Getenv(passwordVariable)
	if t.passwordFile != "" {
		text, err := os.ReadFile(t.passwordFile)
		if errors.Is(err, fs.ErrPermission) {
			return nil, fmt.Errorf("%w; run stampctl with sudo, or set --user and $%s", err, passwordVariable)
		} else if err != nil {
			return nil, err
		}
		password = strings.TrimSpace(string(text))
	}
	switch {
	case password != "":
		return login{"username": cmp.Or(t.user, "admin"), "password": password}, nil
	case t.cert == "":
		return nil, fmt.Errorf("no credentials for %s; give --password-file, $%s, or --cert and --key", t.address, passwordVariable)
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
		if c.RootCAs = x509.NewCertPool(); !c.RootCAs.AppendCertsFromPEM(text) {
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

// run makes a cobra RunE out of a function that needs the daemon.
func (t *target) run(do func(ctx context.Context, c pb.GNMIClient, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		if err := t.complete(); err != nil {
			return err
		}
		config, err := t.tlsConfig()
		if err != nil {
			return err
		}
		login, err := t.login()
		if err != nil {
			return err
		}
		conn, err := grpc.NewClient("passthrough:///"+t.address, grpc.WithNoProxy(),
			grpc.WithTransportCredentials(credentials.NewTLS(config)), grpc.WithPerRPCCredentials(login),
			grpc.WithConnectParams(grpc.ConnectParams{MinConnectTimeout: connectTimeout}),
			grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)))
		if err != nil {
			return err
		}
		defer conn.Close()
		return t.explain(do(cmd.Context(), pb.NewGNMIClient(conn), args))
	}
}

// explain takes the gRPC out of an error.
func (t *target) explain(err error) error {
	s, isStatus := status.FromError(err)
	switch text := strings.TrimRight(s.Message(), `"`); {
	case err == nil || !isStatus:
		return err
	case s.Code() != codes.Unavailable:
		return errors.New(s.Message())
	case strings.Contains(text, "unknown authority"):
		return fmt.Errorf("the certificate of %s is not trusted; copy tls/ca.crt from its state directory, and give it with --ca", t.address)
	default:
		_, cause, _ := strings.Cut(text, `desc = "transport: `)
		cause = strings.TrimPrefix(cause, "Error while dialing: ")
		return fmt.Errorf("cannot reach stampd at %s: %s", t.address, cmp.Or(cause, text))
	}
}

func parsePaths(texts ...string) (paths []*pb.Path, err error) {
	for _, text := range texts {
		path, err := ygot.StringToStructuredPath(text)
		if err != nil {
			return nil, fmt.Errorf("path %q: %w", text, err)
		}
		paths = append(paths, path)
	}
	return paths, nil
}
