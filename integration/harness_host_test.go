package integration

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// A host is a network namespace, or, with no name, the machine's own loopback.
type host struct {
	t    testing.TB
	name string
}

var hostCount atomic.Int32

// commandTimeout ends a process that hangs. Benchmarks raise it.
var commandTimeout = 10 * patience

// loopback is for the tests that need no root.
func loopback(t *testing.T) *host {
	t.Parallel()
	return &host{t: t}
}

func newHost(t testing.TB) *host {
	t.Helper()
	needRoot(t)
	needTools(t, "ip")
	h := &host{t, fmt.Sprintf("stampd-%d-%d", os.Getpid(), hostCount.Add(1))}
	(&host{t: t}).run("ip", "netns", "add", h.name)
	t.Cleanup(func() { (&host{t: t}).run("ip", "netns", "del", h.name) })
	h.sysctl("net/ipv6/conf/default/accept_dad", "0")
	h.ip("link set lo up")
	return h
}

// pair returns two hosts that are joined by link 1.
func pair(t *testing.T) (a, b *host) {
	t.Helper()
	t.Parallel()
	a, b = newHost(t), newHost(t)
	link(a, b, 1)
	return a, b
}

// link joins two hosts by eth<n>. The first gets 10.0.<n>.1, fd00:<n>::1,
// fe80::1 and the MAC address 02:00:00:00:<n>:01; the second's end in 2.
func link(a, b *host, n int) {
	a.t.Helper()
	a.ip(fmt.Sprintf("link add eth%d type veth peer name eth%[1]d netns %s", n, b.name))
	for i, h := range []*host{a, b} {
		h.ip(fmt.Sprintf(`link set eth%d address 02:00:00:00:%02[1]d:0%d addrgenmode none
			addr add 10.0.%[1]d.%[2]d/24 dev eth%[1]d
			addr add fd00:%[1]d::%[2]d/64 dev eth%[1]d nodad
			addr add fe80::%[2]d/64 dev eth%[1]d nodad
			link set eth%[1]d up`, n, i+1))
	}
	// Until the kernel has seen the carrier, it drops what is sent.
	for _, h := range []*host{a, b} {
		eventually(a.t, func() error { return lacks(h.run("ip", "link", "show", fmt.Sprint("eth", n)), "state UP") })
	}
}

func (h *host) command(args ...string) *exec.Cmd {
	if h.name != "" {
		args = append([]string{"ip", "netns", "exec", h.name}, args...)
	}
	ctx, cancel := context.WithTimeout(context.Background(), commandTimeout)
	h.t.Cleanup(cancel)
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.WaitDelay = time.Second
	// The race detector would otherwise wait a second at each exit.
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	return cmd
}

// run returns the standard output of a command that must succeed.
func (h *host) run(args ...string) string {
	h.t.Helper()
	return h.output(h.command(args...))
}

func (h *host) output(cmd *exec.Cmd) string {
	h.t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		h.t.Fatalf("%.300s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}

// fail returns all the output of a command that must fail.
func (h *host) fail(args ...string) string {
	h.t.Helper()
	out, err := h.command(args...).CombinedOutput()
	if err == nil {
		h.t.Fatalf("%q succeeded:\n%s", args, out)
	}
	return string(out)
}

func (h *host) feed(input string, args ...string) string {
	h.t.Helper()
	cmd := h.command(args...)
	cmd.Stdin = strings.NewReader(input + "\n")
	return h.output(cmd)
}

// ip runs ip(8) once for each line.
func (h *host) ip(lines string) {
	h.t.Helper()
	h.feed(lines, "ip", "-batch", "-")
}

// nft runs a script of nft(8).
func (h *host) nft(script string) {
	h.t.Helper()
	needTools(h.t, "nft")
	h.feed(script, "nft", "-f", "-")
}

// filter adds nftables rules for the packets that arrive.
func (h *host) filter(rules string) {
	h.t.Helper()
	h.nft("table inet t { chain in { type filter hook prerouting priority 0;\n" + rules + "\n}\n}")
}

func (h *host) sysctl(name, value string) {
	h.t.Helper()
	check(h.t, h.inside(func() error { return os.WriteFile("/proc/sys/"+name, []byte(value), 0) }))
}

// inside calls f on a thread that is in the namespace, and ends afterwards.
func (h *host) inside(f func() error) error {
	if h.name == "" {
		return f()
	}
	done := make(chan error)
	go func() {
		runtime.LockOSThread()
		ns, err := os.Open("/run/netns/" + h.name)
		if err == nil {
			defer ns.Close()
			err = unix.Setns(int(ns.Fd()), unix.CLONE_NEWNET)
		}
		if err == nil {
			err = f()
		}
		done <- err
	}()
	return <-done
}

func (h *host) dial(address string) (c net.Conn, err error) {
	err = h.inside(func() error {
		c, err = net.Dial("tcp", address)
		return err
	})
	return c, err
}

func (h *host) listenUDP(address string) (c *net.UDPConn) {
	h.t.Helper()
	check(h.t, h.inside(func() (err error) {
		c, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(address)))
		return err
	}))
	h.t.Cleanup(func() { _ = c.Close() })
	return c
}

// freePort returns a UDP port that is free for now.
func (h *host) freePort() int {
	c := h.listenUDP("127.0.0.1:0")
	defer c.Close()
	return c.LocalAddr().(*net.UDPAddr).Port
}

// A process runs in the background, at most until the end of the test.
type process struct {
	*exec.Cmd
	mu     sync.Mutex
	log    bytes.Buffer
	exited chan struct{}
}

func (h *host) spawn(cmd *exec.Cmd) *process {
	h.t.Helper()
	p := &process{Cmd: cmd, exited: make(chan struct{})}
	p.Stdout, p.Stderr = p, p
	check(h.t, p.Start())
	go func() {
		_ = p.Wait() // the status stays in ProcessState
		close(p.exited)
	}()
	h.t.Cleanup(func() { p.end(syscall.SIGKILL) })
	return p
}

func (p *process) Write(b []byte) (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.Write(b)
}

// output returns all that the process has written so far.
func (p *process) output() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

// end sends a signal, and returns the exit status.
func (p *process) end(signal syscall.Signal) int {
	_ = p.Process.Signal(signal) // it may have ended already
	<-p.exited
	return p.ProcessState.ExitCode()
}
