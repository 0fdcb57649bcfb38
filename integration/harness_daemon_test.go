package integration

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"math"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"golang.org/x/crypto/bcrypt"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
)

const password = "correct-horse"

// A daemon is a running stampd, and a gNMI client that is logged in as admin.
type daemon struct {
	*host
	*process
	pb.GNMIClient
	ctx    context.Context
	dir    string
	args   []string
	listen struct{ GNMI, NETCONF, Metrics string }
}

// start runs a daemon with the users admin and viewer. Their hashes are cheap,
// since bcrypt takes seconds under the race detector.
func (h *host) start(args ...string) *daemon {
	h.t.Helper()
	return h.startIn(stateDirWithUsers(h.t, h.t.TempDir()), args...)
}

func stateDirWithUsers(t testing.TB, dir string) string {
	hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
	check(t, err)
	users := fmt.Sprintf(`{"format": 1, "users": {"admin": {"role": "admin", "password-hash": %q},
		"viewer": {"role": "read-only", "password-hash": %[1]q}}}`, hash)
	check(t, os.WriteFile(filepath.Join(dir, "users.json"), []byte(users), 0o600))
	check(t, os.WriteFile(filepath.Join(dir, "admin.password"), []byte(password), 0o600))
	return dir
}

func stampdArgs(dir string, more ...string) []string {
	return append([]string{binary("stampd"), "--state-dir", dir, "--gnmi-listen", "127.0.0.1:0", "--netconf-listen", "127.0.0.1:0"}, more...)
}

// startIn runs a daemon on a state directory. At the end of the test its state
// must be valid under yanglint, and it must stop cleanly.
func (h *host) startIn(dir string, args ...string) *daemon {
	h.t.Helper()
	return h.launch(dir, args, h.command(stampdArgs(dir, args...)...))
}

func (h *host) launch(dir string, args []string, cmd *exec.Cmd) *daemon {
	h.t.Helper()
	d := &daemon{host: h, dir: dir, args: args, process: h.spawn(cmd)}
	eventually(h.t, func() error {
		if d.hasExited() {
			h.t.Fatalf("stampd has exited:\n%s", d.process.output())
		}
		return lacks(d.process.output(), "msg=ready")
	})
	check(h.t, json.Unmarshal([]byte(readFile(h.t, dir, "listen.json")), &d.listen))
	d.GNMIClient = d.connect(d.tlsConfig())
	d.ctx = d.as("admin", strings.TrimSpace(readFile(h.t, dir, "admin.password")))
	h.t.Cleanup(func() {
		if !d.hasExited() && !h.t.Failed() {
			d.lintState()
		}
		if d.stop(); h.t.Failed() && strings.Count(d.log(), "\n") > 5 {
			h.t.Logf("stampd's log:\n%.8000s", d.process.output())
		}
	})
	return d
}

func (d *daemon) hasExited() bool {
	select {
	case <-d.exited:
		return true
	default:
		return false
	}
}

func (d *daemon) log() string { return d.process.output() }

func (d *daemon) stop() {
	d.t.Helper()
	if !d.hasExited() && d.end(syscall.SIGTERM) != 0 || strings.Contains(d.log(), "DATA RACE") || strings.Contains(d.log(), "panic") {
		d.t.Errorf("stampd did not end cleanly: %v", d.ProcessState)
	}
}

func (d *daemon) restart() *daemon {
	d.t.Helper()
	d.stop()
	return d.startIn(d.dir, d.args...)
}

func (d *daemon) ca() string { return filepath.Join(d.dir, "tls", "ca.crt") }

func (d *daemon) tlsConfig() *tls.Config {
	c := &tls.Config{RootCAs: x509.NewCertPool()}
	c.RootCAs.AppendCertsFromPEM([]byte(readFile(d.t, d.ca())))
	return c
}

func (d *daemon) connect(c *tls.Config, options ...grpc.DialOption) pb.GNMIClient {
	return pb.NewGNMIClient(d.dialGRPC(c, options...))
}

func (d *daemon) dialGRPC(c *tls.Config, options ...grpc.DialOption) *grpc.ClientConn {
	conn, err := grpc.NewClient("passthrough:///"+d.listen.GNMI, append(options,
		grpc.WithTransportCredentials(credentials.NewTLS(c)),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
		grpc.WithContextDialer(func(_ context.Context, address string) (net.Conn, error) { return d.dial(address) }))...)
	check(d.t, err)
	d.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

// as returns a context whose calls carry a login.
func (d *daemon) as(user, password string) context.Context {
	return metadata.AppendToOutgoingContext(context.Background(), "username", user, "password", password)
}
