package integration

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"
)

const (
	baseNS       = ` xmlns="urn:ietf:params:xml:ns:netconf:base:1.0"`
	stampNS      = ` xmlns="urn:ietf:params:xml:ns:yang:ietf-stamp"`
	extensionsNS = ` xmlns="urn:stampd:yang:extensions"`
	monitoringNS = ` xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-monitoring"`
	subscribeNS  = ` xmlns="urn:ietf:params:xml:ns:yang:ietf-subscribed-notifications"`
	pushNS       = ` xmlns="urn:ietf:params:xml:ns:yang:ietf-yang-push"`

	endOfMessage       = "]]>]]>"
	createSubscription = `<create-subscription xmlns="urn:ietf:params:xml:ns:netconf:notification:1.0"/>`
)

// A netconfSession is a NETCONF client that takes no liberties with framing.
type netconfSession struct {
	t         testing.TB
	conn      netconfCarrier
	in        *bufio.Reader
	out       io.Writer
	hello, id string
	chunked   bool
	queued    []string // notifications that came before a reply
}

// A netconfCarrier is what a session runs over: a socket, or the terminal of ssh.
type netconfCarrier interface {
	io.Closer
	SetDeadline(time.Time) error
}

// netconf returns a NETCONF 1.1 session as admin.
func (d *daemon) netconf() *netconfSession {
	d.t.Helper()
	return d.netconfAs("admin", ssh.Password(strings.TrimSpace(readFile(d.t, d.dir, "admin.password"))))
}

func (d *daemon) netconfAs(user string, auth ...ssh.AuthMethod) *netconfSession {
	d.t.Helper()
	s := d.rawNetconf(user, auth...)
	s.write(clientHello("1.1") + endOfMessage)
	s.chunked = true
	return s
}

func sshConfig(user string, auth ...ssh.AuthMethod) *ssh.ClientConfig {
	return &ssh.ClientConfig{User: user, Auth: auth, HostKeyCallback: ssh.InsecureIgnoreHostKey()}
}

func (d *daemon) dialNetconf() net.Conn {
	d.t.Helper()
	conn, err := d.dial(d.listen.NETCONF)
	check(d.t, err)
	d.t.Cleanup(func() { _ = conn.Close() })
	check(d.t, conn.SetDeadline(time.Now().Add(patience)))
	return conn
}

func sshOver(conn net.Conn, config *ssh.ClientConfig) (*ssh.Client, error) {
	c, channels, requests, err := ssh.NewClientConn(conn, "stampd", config)
	if err != nil {
		return nil, err
	}
	return ssh.NewClient(c, channels, requests), nil
}

// rawNetconf returns a session that has read the server's hello, and sent nothing.
func (d *daemon) rawNetconf(user string, auth ...ssh.AuthMethod) *netconfSession {
	d.t.Helper()
	return netconfOver(d.t, d.dialNetconf(), sshConfig(user, auth...))
}

func netconfOver(t testing.TB, conn net.Conn, config *ssh.ClientConfig) *netconfSession {
	t.Helper()
	client, err := sshOver(conn, config)
	check(t, err)
	channel, requests, err := client.OpenChannel("session", nil)
	check(t, err)
	go ssh.DiscardRequests(requests)
	_, err = channel.SendRequest("subsystem", true, ssh.Marshal(struct{ Name string }{"netconf"}))
	check(t, err)
	s := &netconfSession{t: t, conn: conn, in: bufio.NewReader(channel), out: channel}
	s.hello = s.read()
	s.id = textOf(s.hello, "session-id")
	return s
}

func clientHello(version string) string {
	return "<hello" + baseNS + "><capabilities><capability>urn:ietf:params:netconf:base:" + version + "</capability></capabilities></hello>"
}

func envelope(operation string) string {
	return `<rpc message-id="1"` + baseNS + ">" + operation + "</rpc>"
}

func inChunk(message string) string { return fmt.Sprintf("\n#%d\n%s\n##\n", len(message), message) }

func (s *netconfSession) write(raw string) {
	s.t.Helper()
	check(s.t, s.conn.SetDeadline(time.Now().Add(patience)))
	_, err := io.WriteString(s.out, raw)
	check(s.t, err)
}

// read returns the next message.
func (s *netconfSession) read() string {
	s.t.Helper()
	message, err := s.tryRead()
	check(s.t, err)
	return message
}

func (s *netconfSession) tryRead() (message string, err error) {
	if err := s.conn.SetDeadline(time.Now().Add(patience)); err != nil {
		return "", err
	}
	if s.chunked {
		return s.readChunks()
	}
	for !strings.HasSuffix(message, endOfMessage) {
		text, err := s.in.ReadString('>')
		if err != nil {
			return "", err
		}
		message += text
	}
	return strings.TrimSuffix(message, endOfMessage), nil
}

func (s *netconfSession) readChunks() (message string, err error) {
	for {
		var header string
		for range 2 {
			line, err := s.in.ReadString('\n')
			if err != nil {
				return "", err
			}
			header += line
		}
		if header == "\n##\n" {
			return message, nil
		}
		var size int
		if _, err := fmt.Sscanf(header, "\n#%d\n", &size); err != nil {
			return "", err
		}
		chunk := make([]byte, size)
		if _, err := io.ReadFull(s.in, chunk); err != nil {
			return "", err
		}
		message += string(chunk)
	}
}

// exchange sends a whole message, and returns the reply.
func (s *netconfSession) exchange(message string) string {
	s.t.Helper()
	if s.chunked {
		s.write(inChunk(message))
	} else {
		s.write(message + endOfMessage)
	}
	for {
		reply := s.read()
		if strings.HasSuffix(reply, "</rpc-reply>") {
			return reply
		}
		s.queued = append(s.queued, reply)
	}
}

// rpc sends an operation, and returns the rpc-reply, be it an error or not.
func (s *netconfSession) rpc(operation string) string {
	s.t.Helper()
	return s.exchange(envelope(operation))
}

// ok sends operations that must succeed, and returns the last reply.
func (s *netconfSession) ok(operations ...string) (reply string) {
	s.t.Helper()
	for _, operation := range operations {
		if reply = s.rpc(operation); strings.Contains(reply, "<rpc-error>") {
			s.t.Fatalf("%s:\n%s", operation, reply)
		}
	}
	return reply
}

// refuses sends an operation that must fail with the given error-tag.
func (s *netconfSession) refuses(operation, tag string, parts ...string) {
	s.t.Helper()
	contains(s.t, s.rpc(operation), append(parts, "<error-tag>"+tag+"<")...)
}

// notification waits for the next notification.
func (s *netconfSession) notification() string {
	s.t.Helper()
	if len(s.queued) == 0 {
		return s.read()
	}
	next := s.queued[0]
	s.queued = s.queued[1:]
	return next
}

// notificationWith skips notifications until one has all the parts.
func (s *netconfSession) notificationWith(parts ...string) string {
	s.t.Helper()
	for {
		if n := s.notification(); lacks(n, parts...) == nil {
			return n
		}
	}
}

// awaitEnd waits until the server has ended the session.
func (s *netconfSession) awaitEnd() {
	s.t.Helper()
	start := time.Now()
	check(s.t, s.conn.SetDeadline(start.Add(patience)))
	if _, _ = io.Copy(io.Discard, s.in); time.Since(start) >= patience {
		s.t.Fatal("the session has not ended")
	}
}

// textsOf returns the text of each leaf with the given name.
func textsOf(message, name string) (texts []string) {
	for _, m := range regexp.MustCompile("<"+name+"(?: [^>]*)?>([^<]*)</").FindAllStringSubmatch(message, -1) {
		texts = append(texts, m[1])
	}
	return texts
}

func textOf(message, name string) string { return append(textsOf(message, name), "")[0] }

func editConfig(target, config string) string {
	return "<edit-config><target><" + target + "/></target><config>" + config + "</config></edit-config>"
}

func getConfig(source string) string {
	return "<get-config><source><" + source + "/></source></get-config>"
}

func getSubtree(filter string) string { return "<get><filter>" + filter + "</filter></get>" }

func lock(target string) string { return "<lock><target><" + target + "/></target></lock>" }

func unlock(target string) string { return "<unlock><target><" + target + "/></target></unlock>" }

func killSession(id string) string {
	return "<kill-session><session-id>" + id + "</session-id></kill-session>"
}

// testXML returns the config of a sender session with the given leaves.
func testXML(id int, leaves string) string {
	return fmt.Sprintf("<stamp%s><stamp-session-sender><sender-test-session><stamp-session-id>%d</stamp-session-id>%s"+
		"</sender-test-session></stamp-session-sender></stamp>", stampNS, id, leaves)
}

// controlTest returns the operation stamp-sender-start or stamp-sender-stop.
func controlTest(verb string, id int) string {
	return fmt.Sprintf("<stamp-sender-%s%s><stamp-session-id>%d</stamp-session-id></stamp-sender-%[1]s>", verb, stampNS, id)
}
