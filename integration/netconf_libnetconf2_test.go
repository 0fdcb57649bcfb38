package integration

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
)

var buildLibnetconf2Client = sync.OnceValue(func() error {
	out, err := exec.Command("gcc", "-Wall", "-o", binary("libnetconf2-client"), "testdata/libnetconf2_client.c",
		"-lnetconf2", "-lyang").CombinedOutput()
	if err != nil {
		return fmt.Errorf("gcc: %w\n%s", err, out)
	}
	return nil
})

func needLibnetconf2(t testing.TB) {
	t.Helper()
	needTools(t, "gcc")
	if _, err := os.Stat("/usr/include/nc_client.h"); err != nil {
		lacking(t, "libnetconf2-dev is missing: run `sudo make deps`")
	}
}

// libnetconf2 returns a command of testdata/libnetconf2_client.c.
func (d *daemon) libnetconf2(args ...string) *exec.Cmd {
	d.t.Helper()
	check(d.t, buildLibnetconf2Client())
	cmd := d.command(append([]string{binary("libnetconf2-client"), d.netconfPort(), password}, args...)...)
	cmd.Env = append(cmd.Env, "SSH_AUTH_SOCK=")
	return cmd
}

func TestNetconfWithLibnetconf2(t *testing.T) {
	needLibnetconf2(t)
	d, leaves := reflecting(t)
	out, err := d.libnetconf2("measure", testXML(1, leaves)).CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	contains(t, string(out), "<replaySupport>true<", "\n<test-finished", "<rcv-packets>5<", "<two-way-delay>", "concat(")
	if tags := fmt.Sprint(textsOf(string(out), "error-tag")); tags != "[data-missing]" {
		t.Errorf("the errors are %s, want only that of the last edit", tags)
	}
	// It warns if it has to do without the YANG library, or if a module is amiss.
	for line := range strings.Lines(string(out)) {
		if strings.Contains(line, "[WRN]") || strings.HasPrefix(line, "libyang") {
			t.Errorf("libnetconf2 complains: %s", line)
		}
	}
}
