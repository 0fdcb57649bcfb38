package netconf

import (
	"bufio"
	"io"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/crypto/ssh"
	"google.golang.org/grpc/test/bufconn"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/admission"
	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/users"
)

func TestStopEndsSessionsAndSubscriptions(t *testing.T) {
	withServer(t, func(t *testing.T, server *testServer) {
		conn, err := server.logIn(server.password)
		check(t, err)
		legacy := openSession(t, conn)
		legacy.call(t, "<create-subscription/>")
		legacy.call(t, "<lock><target><running/></target></lock>")
		push := openSession(t, conn)
		for _, parameters := range []string{
			"<stream>NETCONF</stream><stop-time>2100-01-01T00:00:00Z</stop-time>",
			"<datastore>running</datastore><periodic><period>100</period></periodic>",
			"<datastore>running</datastore><on-change><dampening-period>100</dampening-period></on-change>",
		} {
			push.call(t, "<establish-subscription>"+parameters+"</establish-subscription>")
		}
		silent, err := server.listener.Dial() // a client that never starts its handshake
		check(t, err)
		synctest.Wait()
		if _, open := server.Hub.Counts(); open != 4 {
			t.Fatalf("%d subscriptions are open before Stop, want 4", open)
		}

		start := time.Now()
		server.Stop()

		if _, open := server.Hub.Counts(); open != 0 {
			t.Errorf("%d subscriptions are open after Stop", open)
		}
		if holder := server.Datastore.Holder(datastore.Running).Session; holder != 0 {
			t.Errorf("session %d has the lock after Stop", holder)
		}
		if len(server.sessions) != 0 || len(server.subscriptions) != 0 {
			t.Errorf("the server still has %v and %v", server.sessions, server.subscriptions)
		}
		_ = conn.Wait()
		_, err = io.Copy(io.Discard, silent)
		check(t, err)
		if took := time.Since(start); took != 0 {
			t.Errorf("closing the connections has waited %v for a timer", took)
		}
	})
}

func TestStopDoesNotWaitForALogin(t *testing.T) {
	withServer(t, func(t *testing.T, server *testServer) {
		refused := make(chan error)
		go func() {
			_, err := server.logIn("a wrong password")
			refused <- err
		}()
		synctest.Wait() // the server now pauses before it refuses

		start := time.Now()
		server.Stop()
		if took := time.Since(start); took != stopTimeout {
			t.Errorf("Stop has taken %v, want %v", took, stopTimeout)
		}
		if err := <-refused; err == nil {
			t.Error("the login has succeeded")
		}
		server.goroutines.Wait()
	})
}

func TestStoppedServerTakesNoConnection(t *testing.T) {
	withServer(t, func(t *testing.T, server *testServer) {
		server.Stop()
		conn, err := server.listener.Dial()
		check(t, err)
		if greeting, err := io.ReadAll(conn); err != nil || len(greeting) > 0 {
			t.Errorf("the connection gives %q and %v, want only its end", greeting, err)
		}
	})
}

// A testServer serves a network in memory.
type testServer struct {
	*Server
	listener memoryListener
	password string // of admin
}

type memoryListener struct{ *bufconn.Listener }

// Accept fails as a closed socket does, since closing is the only cause here.
func (l memoryListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, net.ErrClosed
	}
	return conn, nil
}

// withServer runs a test in a bubble, which fails it if any goroutine is left at
// its end.
func withServer(t *testing.T, test func(*testing.T, *testServer)) {
	// The agent's threads wait in system calls, so they cannot be in the bubble.
	a, err := agent.New(agent.Options{})
	check(t, err)
	defer a.Close()

	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		log := slog.New(slog.DiscardHandler)
		directory, err := users.Open(dir, log)
		check(t, err)
		password, err := os.ReadFile(filepath.Join(dir, "admin.password"))
		check(t, err)
		hub := state.NewHub()
		hub.Agent = a
		server, err := NewServer(Backend{
			Datastore: datastore.New(nil, a, hub, log), // no test commits, so it needs no store
			Hub:       hub,
			Users:     directory,
			Gates:     admission.NewGates(),
			Log:       log,
		}, dir)
		check(t, err)

		listener := memoryListener{Listener: bufconn.Listen(mebibyte)}
		defer listener.Close()
		go func() { _ = server.Serve(listener) }()
		test(t, &testServer{Server: server, listener: listener, password: strings.TrimSpace(string(password))})
	})
}

func (s *testServer) logIn(password string) (*ssh.Client, error) {
	tcp, err := s.listener.Dial()
	if err != nil {
		return nil, err
	}
	conn, channels, requests, err := ssh.NewClientConn(tcp, "stampd", &ssh.ClientConfig{
		User:            "admin",
		Auth:            []ssh.AuthMethod{ssh.Password(password)},
		HostKeyCallback: ssh.InsecureIgnoreHostKey(),
	})
	if err != nil {
		return nil, err
	}
	return ssh.NewClient(conn, channels, requests), nil
}

// A clientSession speaks base:1.0.
type clientSession struct {
	in  *bufio.Reader
	out io.Writer
}

func openSession(t *testing.T, conn *ssh.Client) *clientSession {
	channel, err := conn.NewSession()
	check(t, err)
	out, err := channel.StdinPipe()
	check(t, err)
	in, err := channel.StdoutPipe()
	check(t, err)
	check(t, channel.RequestSubsystem("netconf"))
	c := &clientSession{in: bufio.NewReader(in), out: out}
	c.exchange(t, "<hello><capabilities><capability>"+base10+"</capability></capabilities></hello>", "<hello")
	return c
}

// call makes an RPC that must succeed.
func (c *clientSession) call(t *testing.T, operation string) {
	reply := c.exchange(t, `<rpc message-id="1">`+operation+"</rpc>", "<rpc-reply")
	if strings.Contains(reply, "<rpc-error>") {
		t.Fatalf("%s: %s", operation, reply)
	}
}

// exchange sends a message, and returns the next one that has a tag.
func (c *clientSession) exchange(t *testing.T, message, tag string) string {
	_, err := io.WriteString(c.out, message+endOfMessage)
	check(t, err)
	for {
		answer, err := readMessage(c.in, false, func(int) error { return nil })
		check(t, err)
		if strings.Contains(string(answer), tag) {
			return string(answer)
		}
	}
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
