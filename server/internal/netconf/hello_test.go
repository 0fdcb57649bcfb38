package netconf

import (
	"bufio"
	"io"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"golang.org/x/crypto/ssh"
)

// A logBuffer keeps what the server logs.
type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) count(text string) int {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Count(b.text.String(), text)
}

// keepLog must be called before a client connects.
func (s *testServer) keepLog() *logBuffer {
	log := &logBuffer{}
	s.Log = slog.New(slog.NewTextHandler(log, nil))
	return log
}

// converse sends text on a new session, and returns all that comes until its end.
func converse(t *testing.T, conn *ssh.Client, text string) (stdout, stderr string) {
	channel, requests, err := conn.OpenChannel("session", nil)
	check(t, err)
	go ssh.DiscardRequests(requests)
	_, err = channel.SendRequest("subsystem", true, ssh.Marshal(struct{ Name string }{"netconf"}))
	check(t, err)
	_, err = io.WriteString(channel, text)
	check(t, err)
	out, err := io.ReadAll(channel)
	check(t, err)
	complaint, err := io.ReadAll(channel.Stderr())
	check(t, err)
	return string(out), string(complaint)
}

func TestLateHelloIsExplained(t *testing.T) {
	withServer(t, func(t *testing.T, server *testServer) {
		defer server.Stop()
		log := server.keepLog()
		conn, err := server.logIn(server.password)
		check(t, err)
		const cause = "has come within 20s"
		for i, text := range []string{"", "<hello>"} {
			start := time.Now()
			stdout, stderr := converse(t, conn, text)
			if took := time.Since(start); took != handshakeTimeout {
				t.Errorf("%q: the session has lasted %v", text, took)
			}
			if !strings.Contains(stdout, cause) || !strings.Contains(stderr, cause) {
				t.Errorf("%q: the client gets %q and %q", text, stdout, stderr)
			}
			synctest.Wait()
			if log.count(cause) != i+1 || log.count("\n") != i+1 {
				t.Errorf("%q: the log has %d lines, %d with the cause", text, log.count("\n"), log.count(cause))
			}
		}
	})
}

func TestBadHellosDoNotFloodTheLog(t *testing.T) {
	withServer(t, func(t *testing.T, server *testServer) {
		defer server.Stop()
		log := server.keepLog()
		conn, err := server.logIn(server.password)
		check(t, err)
		for range 3 * warningBurst {
			if _, stderr := converse(t, conn, "<hello/>"+endOfMessage); !strings.Contains(stderr, "is refused") {
				t.Fatalf("the client gets %q", stderr)
			}
			synctest.Wait()
		}
		if lines := log.count("\n"); lines != warningBurst {
			t.Errorf("the log has %d lines, want %d", lines, warningBurst)
		}
	})
}

func TestRequestsOfATerminalAreAccepted(t *testing.T) {
	withServer(t, func(t *testing.T, server *testServer) {
		defer server.Stop()
		conn, err := server.logIn(server.password)
		check(t, err)
		channel, err := conn.NewSession()
		check(t, err)
		check(t, channel.RequestPty("xterm", 24, 80, nil))
		check(t, channel.Setenv("LANG", "C"))
		if channel.Shell() == nil {
			t.Error("a shell has been granted")
		}
		check(t, channel.RequestSubsystem("netconf"))
		if ok, err := channel.SendRequest("window-change", true, make([]byte, 16)); !ok {
			t.Errorf("window-change is refused: %v", err)
		}
	})
}

func TestKeyboard(t *testing.T) {
	for typed, want := range map[string]string{
		"\r#4\r<a/>\r##\r": "\n#4\n<a/>\n##\n",
		"a\r\nb\r\rc\n":    "a\r\nb\n\nc\n",
		"a\x03b":           "a",
		"a\x04b":           "a",
	} {
		got, err := io.ReadAll(&keyboard{in: bufio.NewReader(iotest.OneByteReader(strings.NewReader(typed)))})
		if err != nil || string(got) != want {
			t.Errorf("%q gives %q and %v, want %q", typed, got, err, want)
		}
	}
}
