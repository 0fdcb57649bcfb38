package integration

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"unicode/utf8"

	"golang.org/x/sys/unix"
)

func (d *daemon) ctlArgs(args ...string) []string {
	return append([]string{binary("stampctl"), "--state-dir", d.dir}, args...)
}

func (d *daemon) ctl(args ...string) string {
	d.t.Helper()
	return d.run(d.ctlArgs(args...)...)
}

// exits returns all the output of a command that must end with a status.
func (h *host) exits(status int, args ...string) string {
	h.t.Helper()
	cmd := h.command(args...)
	out, err := cmd.CombinedOutput()
	if cmd.ProcessState.ExitCode() != status {
		h.t.Errorf("%q: got %v, want status %d:\n%s", args, err, status, out)
	}
	return string(out)
}

// jsonLeaves reads one JSON value. The items of a list are numbered from 0.
func jsonLeaves(t testing.TB, text string) leaves {
	t.Helper()
	l := leaves{t, map[string]string{}, noSchema}
	var walk func(at string, v any)
	walk = func(at string, v any) {
		switch v := v.(type) {
		case map[string]any:
			for name, child := range v {
				walk(at+"/"+name, child)
			}
		case []any:
			for i, child := range v {
				walk(fmt.Sprint(at, "/", i), child)
			}
		default:
			l.values[at[1:]] = fmt.Sprint(v)
		}
	}
	var root any
	if err := json.Unmarshal([]byte(text), &root); err != nil {
		t.Fatalf("%v:\n%s", err, text)
	}
	walk("", root)
	return l
}

var colorCodes = regexp.MustCompile("\x1b\\[\\d+m")

// onTerminal returns what a command writes to a terminal of 80 columns, which it must fit.
func (h *host) onTerminal(args ...string) string {
	h.t.Helper()
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	check(h.t, err)
	defer master.Close()
	fd := int(master.Fd())
	check(h.t, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	check(h.t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 80}))
	n, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	check(h.t, err)
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", n), os.O_RDWR|unix.O_NOCTTY, 0)
	check(h.t, err)
	cmd := h.command(append([]string{"env", "TERM=xterm", "NO_COLOR="}, args...)...)
	cmd.Stdout, cmd.Stderr = terminal, terminal
	check(h.t, cmd.Start())
	check(h.t, terminal.Close())
	var out strings.Builder
	_, _ = master.WriteTo(&out) // it ends with EIO
	check(h.t, cmd.Wait())
	for line := range strings.SplitSeq(colorCodes.ReplaceAllString(out.String(), ""), "\r\n") {
		if utf8.RuneCountInString(line) > 80 {
			h.t.Errorf("%q: too wide: %q", args, line)
		}
	}
	return out.String()
}

// selfTest returns a config with a reflector and a test of 5 probes against it.
func selfTest(h *host) string {
	return writeFile(h.t, "config.yaml", fmt.Sprintf(`stamp:
  stamp-session-reflector:
    reflector-test-session: [{session-index: 1, reflector-ip: 127.0.0.1, reflector-udp-port: %d}]
  stamp-session-sender:
    sender-test-session:
      - {stamp-session-id: 7, name: self, session-reflector-ip: 127.0.0.1, session-reflector-udp-port: %[1]d,
         number-of-packets: 5, interval: 5000}`, h.freePort()))
}

func TestStampctlEditsTheConfig(t *testing.T) {
	d := loopback(t).start()
	file := selfTest(d.host)
	contains(t, d.ctl("apply", "-f", file, "--dry-run"), testConfig(7), "+ name: self", "Would apply 9 changes.")
	jsonLeaves(t, d.ctl("apply", "-f", file, "--dry-run", "--json")).namedAs(inChanges).want("applied=false changes/0/new=7 !changes/0/old")
	d.get(testConfig(7)).want("!name")
	contains(t, d.ctl("apply", "-f", file), "Applied 9 changes.")

	saved := writeFile(t, "saved.yaml", d.ctl("get"))
	contains(t, d.ctl("apply", "-f", saved, "--replace", "--dry-run"), "Would apply 0 changes.")
	rename := "stamp: {stamp-session-sender: {sender-test-session: [{stamp-session-id: 7, name: other}]}}"
	jsonLeaves(t, d.feed(rename, d.ctlArgs("apply", "-f", "-", "--json")...)).namedAs(inChanges).want("applied=true changes/0/old=self changes/0/new=other !changes/1/path")
	contains(t, d.ctl("get", testConfig(7)+"/name"), "other")
	jsonLeaves(t, d.ctl("get", testConfig(7), "--json")).want("stampd-extensions:name=other")

	contains(t, d.exits(2, d.ctlArgs("apply", "-f", writeFile(t, "bad.yaml", "stamp:\n  nonsense: 1"))...), "bad.yaml:2", "nonsense")
	contains(t, d.exits(2, d.ctlArgs("delete", "session", "*")...), "one number")
	contains(t, d.exits(2, d.ctlArgs("delete", "session", "8")...), "no such data")
	jsonLeaves(t, d.ctl("delete", "session", "7", "--json")).want("deleted/0=" + testConfig(7))
	d.get(testConfig(7)).want("!name")
	contains(t, d.ctl("delete", "reflector", "1"), "Deleted.")
	d.ctl("apply", "-f", saved)
	d.feed("stamp: {stamp-session-reflector: {ref-wait: 70}}", d.ctlArgs("apply", "-f", "-", "--replace")...)
	contains(t, d.ctl("show", "sessions"), "no sessions")
}

func TestStampctlShowsTheState(t *testing.T) {
	d := loopback(t).start()
	d.ctl("apply", "-f", selfTest(d.host))
	mean := d.result(7).values["two-way-delay/delay/avg"]
	overview := fmt.Sprintf("sessions/0/stamp-session-id=7 sessions/0/sent-packets=5 sessions/0/loss-count=0 sessions/0/delay-avg=%s..%[1]s", mean)
	jsonLeaves(t, d.ctl("show", "sessions", "--json")).want(overview)
	jsonLeaves(t, d.ctl("watch", "-c", "1", "--json")).want(overview + " time~T")
	jsonLeaves(t, d.ctl("show", "session", "7", "--json")).want("name=self totals/rcv-packets=5")
	jsonLeaves(t, d.ctl("show", "reflector", "--json")).want("totals/sent-packets=5 test-session-state/0/stamp-session-id=7")
	if out := d.ctl("show", "sessions"); !regexp.MustCompile(`7 +self +ready +5 +0 +\d+ +[\d.]+ [nµm]s`).MatchString(out) {
		t.Error(out)
	}
	contains(t, d.onTerminal(d.ctlArgs("show", "session", "7")...), "5 sent, 5 received, 0 lost", "P99.9", "backward jitter")
	contains(t, d.onTerminal(d.ctlArgs("show", "reflector")...), "5 received, 5 sent, 1 flow")
	contains(t, d.onTerminal(d.ctlArgs("watch", "-c", "2", "-i", "0.1")...), "█", "\x1b[2F")
	contains(t, d.exits(2, d.ctlArgs("show", "session", "8")...), "there is no session 8")

	watch := d.spawn(d.command(d.ctlArgs("watch")...))
	eventually(t, func() error { return lacks(watch.output(), "TREND") })
	if status := watch.end(syscall.SIGINT); status != 0 {
		t.Errorf("status %d after Ctrl-C: %s", status, watch.output())
	}
}

func TestStampctlPrintsOnlyText(t *testing.T) {
	d := loopback(t).start()
	// The daemon refuses escape codes, but not a new line or a change of direction.
	if err := d.trySet(testConfig(1), `{name: "\e[2J", session-reflector-ip: 127.0.0.1}`); err == nil {
		t.Error("a name may have an escape code")
	}
	name := `a\r\n\u202e%s` + strings.Repeat("w", 50)
	d.test(1, `name: "%s", session-reflector-ip: 127.0.0.1, session-reflector-udp-port: %d`, name, d.peer(func(int, []byte, func([]byte)) {}))
	for _, args := range [][]string{{"show", "sessions"}, {"show", "session", "1"}, {"watch", "-c", "1"}, {"get"}} {
		if out := d.ctl(args...); strings.ContainsAny(out, "\x1b\r\u202e") || !strings.Contains(out, "%sw") {
			t.Errorf("%s: %q", args, out)
		}
	}
	contains(t, d.feed(d.ctl("get"), d.ctlArgs("apply", "-f", "-")...), "Applied 0 changes.")
	contains(t, d.onTerminal(d.ctlArgs("show", "sessions")...), "\x1b[1m", "…")
	if out := d.onTerminal(append([]string{"NO_COLOR=1"}, d.ctlArgs("show", "sessions")...)...); strings.Contains(out, "\x1b") {
		t.Errorf("colour under NO_COLOR: %q", out)
	}
}

func TestStampctlFindsCredentials(t *testing.T) {
	h, home := loopback(t), t.TempDir()
	dir := filepath.Join(home, ".local", "state", "stampd")
	check(t, os.MkdirAll(dir, 0o700))
	d, other := h.startIn(stateDirWithUsers(t, dir)), h.start()
	try := func(status int, variables, args, want string) {
		t.Helper()
		contains(t, h.exits(status, strings.Fields(fmt.Sprint("env HOME=", home, " ", variables, " ", binary("stampctl"), " ", args))...), want)
	}
	remote := fmt.Sprintf(" --address %s --ca %s", other.listen.GNMI, other.ca())
	try(0, "", "get", "stamp:")
	try(0, "", "get --address "+d.listen.GNMI, "stamp:")
	try(0, "", "get --password-file "+writeFile(t, "password", password+"\n")+remote, "stamp:")
	try(0, fmt.Sprintf("STAMPD_ADDRESS=%s STAMPD_CA=%s STAMPD_USER=viewer STAMPD_PASSWORD=%s", other.listen.GNMI, other.ca(), password), "get", "stamp:")
	try(2, "", "get"+remote, "no credentials") // the local password would do, but must stay here
	try(2, "STAMPD_PASSWORD=wrong", "get", "password is wrong")
	try(2, "", "get --address "+other.listen.GNMI, "--ca")
	try(2, "", "get --password "+password, "unknown flag")
	other.stop()
	try(2, "STAMPD_STATE_DIR="+other.dir, "get", "no stampd is running")
}

func TestStampctlExplainsACertificateForOtherNames(t *testing.T) {
	t.Parallel()
	h, dir := newHost(t), stateDirWithUsers(t, t.TempDir())
	stampd := h.spawn(h.command(stampdArgs(dir, "--gnmi-listen", ":9339")...))
	eventually(t, func() error { return lacks(stampd.output(), "msg=ready") })
	out := h.exits(2, binary("stampctl"), "get", "--state-dir", dir, "--address", "127.0.0.2:9339")
	contains(t, out, "is for 127.0.0.1", "not 127.0.0.2", "--tls-name")
}

func TestStampctlHelp(t *testing.T) {
	h := loopback(t)
	for _, command := range []string{"", "ping", "reflect", "apply", "get", "delete", "show", "show session", "watch"} {
		contains(t, h.onTerminal(strings.Fields(binary("stampctl")+" "+command+" --help")...), "--json")
	}
	contains(t, h.run(binary("stampctl"), "completion", "bash"), "__start_stampctl")
	contains(t, h.run(binary("stampctl"), "__complete", "ping", "--tlv", ""), "follow-up")
	contains(t, h.exits(2, binary("stampctl"), "ping"), "usage: stampctl ping HOST[:PORT]")
}
