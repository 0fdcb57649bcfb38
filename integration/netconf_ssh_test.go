package integration

import (
	"bufio"
	"crypto/ed25519"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/crypto/ssh"
	"golang.org/x/sys/unix"
)

// openSSH gives admin a key, and returns what makes OpenSSH's commands for the
// netconf subsystem.
func (d *daemon) openSSH() func(flags ...string) *exec.Cmd {
	needTools(d.t, "ssh")
	_, private, err := ed25519.GenerateKey(nil)
	check(d.t, err)
	block, err := ssh.MarshalPrivateKey(private, "")
	check(d.t, err)
	signer, err := ssh.NewSignerFromKey(private)
	check(d.t, err)
	keyFile := writeFile(d.t, "key", string(pem.EncodeToMemory(block)))
	d.run(userCommand(d.dir, "add", "admin", "--ssh-key", publicKeyFile(d.t, signer))...)
	return func(flags ...string) *exec.Cmd {
		args := strings.Fields("ssh -F /dev/null -o BatchMode=yes -o IdentitiesOnly=yes -o IdentityAgent=none -o LogLevel=ERROR " +
			"-o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null")
		args = append(args, flags...)
		return d.command(append(args, "-i", keyFile, "-p", d.netconfPort(), "-s", "admin@127.0.0.1", "netconf")...)
	}
}

// startOnTerminal runs a command on a new pseudo-terminal, and returns the other end of that.
func startOnTerminal(t *testing.T, cmd *exec.Cmd) *os.File {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	check(t, err)
	ours := os.NewFile(uintptr(fd), "/dev/ptmx")
	t.Cleanup(func() { _ = ours.Close() })
	check(t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	check(t, err)
	theirs, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	check(t, err)
	defer theirs.Close()
	cmd.Stdin = theirs
	cmd.Stdout = theirs
	cmd.Stderr = theirs
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	check(t, cmd.Start())
	return ours
}

// scrapli_netconf runs ssh -tt on a terminal of its own. A person's Enter key sends
// a carriage return there.
func TestNetconfWithSSHOnATerminal(t *testing.T) {
	d, leaves := reflecting(t)
	cmd := d.openSSH()("-tt", "-o", "SetEnv=LANG=C")
	terminal := startOnTerminal(t, cmd)
	s := &netconfSession{t: t, conn: terminal, in: bufio.NewReader(terminal), out: terminal}
	if hello := s.read(); !strings.HasPrefix(hello, "<?xml") {
		t.Fatalf("the output starts with %.200q", hello)
	}
	s.write(clientHello("1.1") + endOfMessage + "\n")
	s.chunked = true
	s.ok(createSubscription, editConfig("running", testXML(1, leaves)))
	check(t, cmd.Process.Signal(unix.SIGWINCH)) // ssh sends a window-change
	s.notificationWith("<test-finished")
	contains(t, s.ok(getSubtree(currentStats)), "<rcv-packets>5<", "<two-way-delay>")

	// The chunks of a reply keep their sizes, though it has many lines.
	module := s.ok("<get-schema" + monitoringNS + "><identifier>ietf-stamp</identifier></get-schema>")
	if !strings.Contains(module, "{\n") || strings.Contains(module, "\r") {
		t.Errorf("the line ends have changed: %.400q", module)
	}
	s.write(strings.ReplaceAll(inChunk(envelope("\n"+getConfig("running"))), "\n", "\r"))
	contains(t, s.read(), "<number-of-packets>5<")
	s.ok(editConfig("running", testXML(1, "<name"+extensionsNS+">a\r\nb</name>")))
	contains(t, s.ok(getConfig("running")), ">a&#10;b<")

	s.write("\x04") // Ctrl-D
	check(t, cmd.Wait())
}

func TestNetconfWithSSHOnPipes(t *testing.T) {
	d := dormant(t)
	openSSH := d.openSSH()
	for _, flag := range []string{"-T", "-tt"} {
		cmd := openSSH(flag)
		cmd.Stdin = strings.NewReader(clientHello("1.0") + endOfMessage + "\r\n" + envelope(getConfig("running")) + endOfMessage + "\r")
		contains(t, d.host.output(cmd), "<sender-enable>false<")

		// One that only wants the server's hello gets no more.
		if out := d.host.output(openSSH(flag)); !strings.HasSuffix(out, "</hello>"+endOfMessage) {
			t.Errorf("ssh %s prints %s", flag, out)
		}
	}
}

func TestNetconfSaysWhyAHelloIsRefused(t *testing.T) {
	d := dormant(t)
	openSSH := d.openSSH()
	const secret = "0123456789abcdef"
	for _, c := range []struct{ input, cause string }{
		{clientHello("2.0") + endOfMessage, "must have urn:ietf:params:netconf:base:1.0 or"},
		{"<hello/>" + endOfMessage, "must have urn:ietf:params:netconf:base:1.0 or"},
		{strings.Replace(clientHello("1.1"), "</hello>", "<session-id>1</session-id></hello>", 1) + endOfMessage, "only the server's may have"},
		{envelope(editConfig("running", namedKeyChainXML("k", "merge", secret))) + endOfMessage, "the first message must be"},
		{"<hello><capabilities></hello>" + endOfMessage, "invalid XML"},
		{"\n#x\n", "chunked framing"},
		{clientHello("1.0"), "the input has ended"},
	} {
		var stdout, stderr strings.Builder
		cmd := openSSH()
		cmd.Stdin = strings.NewReader(c.input)
		cmd.Stdout = &stdout
		cmd.Stderr = &stderr
		if exit, ok := errors.AsType[*exec.ExitError](cmd.Run()); !ok || exit.ExitCode() != 1 {
			t.Errorf("%s: ssh has ended with %v, want status 1", c.input, cmd.ProcessState)
		}
		contains(t, textOf(stdout.String(), "error-message"), c.cause)
		contains(t, stderr.String(), "stampd: ", c.cause)
		eventually(t, func() error { return lacks(d.log(), "user=admin from=127.0.0.1:", c.cause) })
	}
	if strings.Contains(d.log(), secret) {
		t.Error("the log has the key")
	}
}

// RFC 6241, section 8.1, compares only the part before the question mark.
func TestNetconfBaseCapabilityMayHaveParameters(t *testing.T) {
	d := dormant(t)
	for version, chunked := range map[string]bool{"1.0?x=1": false, "1.1?x=1": true} {
		s := d.rawNetconf("admin", ssh.Password(password))
		s.write(clientHello(version) + endOfMessage)
		s.chunked = chunked
		s.ok(getConfig("running"))
	}
}
