package integration

import (
	"net"
	"os"
	"strings"
	"testing"

	"github.com/Juniper/go-netconf/netconf"
	"golang.org/x/crypto/ssh"
)

const currentStats = "<stamp-state" + stampNS + "><stamp-session-sender-state><test-session-state><current-stats/>" +
	"</test-session-state></stamp-session-sender-state></stamp-state>"

func (d *daemon) netconfPort() string {
	_, port, err := net.SplitHostPort(d.listen.NETCONF)
	check(d.t, err)
	return port
}

func TestNetconfWithNcclient(t *testing.T) {
	needPython(t, "ncclient")
	d, leaves := reflecting(t)
	d.run(python, "testdata/ncclient_tour.py", d.netconfPort(), password, leaves)
}

// The example uses port 862, so it gets a host of its own.
func TestNetconfExampleOfTheDocs(t *testing.T) {
	needPython(t, "ncclient")
	t.Parallel()
	d := newHost(t).start("--netconf-listen", "127.0.0.1:830")
	_, example, _ := strings.Cut(readFile(t, "../docs/netconf.md"), "```python\n")
	example, _, _ = strings.Cut(example, "```")
	contains(t, d.run(python, writeFile(t, "example.py", example), d.dir), "10 of 10 probes answered, mean delay ")
}

func TestNetconfWithJuniperClient(t *testing.T) {
	d, leaves := reflecting(t)
	s, err := netconf.NewSSHSession(d.dialNetconf(), sshConfig("admin", ssh.Password(password)))
	check(t, err)
	call := func(method netconf.RawMethod) string {
		reply, err := s.Exec(method)
		check(t, err)
		return reply.Data
	}
	call(netconf.MethodLock("candidate"))
	call(netconf.RawMethod(editConfig("candidate", testXML(1, leaves))))
	call("<commit/>")
	call(netconf.MethodUnlock("candidate"))
	contains(t, call(netconf.MethodGetConfig("running")), "<number-of-packets>5<")
	d.result(1)
	contains(t, call(netconf.RawMethod(getSubtree(currentStats))), "<rcv-packets>5<", "<two-way-delay>")
	if _, err := s.Exec(netconf.MethodUnlock("running")); err == nil {
		t.Error("an rpc-error went unnoticed")
	}
}

func TestNetconfWithYangcli(t *testing.T) {
	needTools(t, "yangcli")
	d, leaves := reflecting(t)
	home := t.TempDir()
	yangcli := func(script string) string {
		cmd := d.command("yangcli", "--server=127.0.0.1", "--ncport="+d.netconfPort(), "--user=admin", "--password="+password,
			"--batch-mode", "--display-mode=xml", "--run-script="+writeFile(t, "script", script+"\n"))
		cmd.Dir, cmd.Env = home, append(os.Environ(), "HOME="+home)
		return d.host.output(cmd)
	}
	config := writeFile(t, "config.xml", testXML(1, leaves))
	out := yangcli("edit-config target=candidate config=@" + config + "\ncommit")
	if d.get(testConfig(1)).differ("number-of-packets=5") != nil {
		t.Fatal(out)
	}
	d.result(1)
	out = yangcli("sget /stamp-state/stamp-session-sender-state\ncreate-subscription\nshow modules")
	contains(t, out, "<rcv-packets>5<", "<two-way-delay>", "RPC OK Reply", "\n  ietf-netconf-notifications@")
}
