package integration

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

// TestPackages builds what is committed, not what is in the working tree.
func TestPackages(t *testing.T) {
	h := loopback(t)
	needTools(t, "git", "make", "dpkg-deb", "systemd-analyze")
	repository, err := filepath.Abs("..")
	check(t, err)
	if _, err := os.Stat("../.git"); err != nil {
		lacking(t, "this test needs a git checkout")
	}
	tmp := t.TempDir()
	clone, prefix, deb, tarball := tmp+"/clone", tmp+"/prefix", tmp+"/deb", t.TempDir()
	h.run("git", "clone", "-q", "--depth=1", "file://"+repository, clone)
	// With a cold cache, this takes longer than the harness allows a command.
	h.output(exec.Command("make", "-C", clone, "install", "package", "PREFIX="+prefix, "DESTDIR=", "ARCHES="+runtime.GOARCH, "VERSION=1.2.3"))
	file := clone + "/dist/stampd_1.2.3_" + runtime.GOARCH + ".deb"
	contains(t, h.run("dpkg-deb", "-I", file), "Version: 1.2.3", "Architecture: "+runtime.GOARCH, "postinst", "prerm")
	h.run("dpkg-deb", "-x", file, deb)
	h.run("tar", "-xzf", clone+"/dist/stampd-1.2.3-linux-"+runtime.GOARCH+".tar.gz", "-C", tarball, "--strip-components=1", "--no-overwrite-dir")
	check(t, os.RemoveAll(clone))

	const unit = "/lib/systemd/system/stampd.service"
	if out := h.exits(0, "systemd-analyze", "verify", prefix+unit); strings.Contains(out, "stampd") {
		t.Error(out)
	}
	for root, installed := range map[string]string{prefix: prefix, deb + "/usr": "/usr", tarball: "/usr/local"} {
		contains(t, readFile(t, root, unit), "ExecStart="+installed+"/bin/stampd ", "Type=notify", "User=stampd")
		for _, name := range []string{"lib/sysusers.d/stampd.conf", "share/stampd/alerts.yml", "share/bash-completion/completions/stampctl", "share/doc/stampd/docs/recipes.md"} {
			contains(t, readFile(t, root, name), "stamp")
		}
		stampd, stampctl, dir := root+"/bin/stampd", root+"/bin/stampctl", t.TempDir()
		contains(t, h.run(stampd, "--version"), "1.2.3")
		contains(t, h.run(stampctl, "--version"), "1.2.3")
		cmd := h.command(append([]string{stampd}, stampdArgs(dir)[1:]...)...)
		cmd.Dir = dir
		d := h.launch(dir, nil, cmd)
		h.run(stampctl, "apply", "--state-dir", dir, "-f", selfTest(h))
		d.result(7).want("rcv-packets=5")
		d.stop()
	}
}

func TestPackagedDaemonNotifiesSystemd(t *testing.T) {
	h := loopback(t)
	dir := stateDirWithUsers(t, t.TempDir())
	socket, err := net.ListenPacket("unixgram", fmt.Sprint("@stampd-test-", os.Getpid()))
	check(t, err)
	defer socket.Close()
	expect := func(want string) {
		t.Helper()
		b := make([]byte, 100)
		check(t, socket.SetReadDeadline(time.Now().Add(patience)))
		n, _, err := socket.ReadFrom(b)
		check(t, err)
		contains(t, string(b[:n]), want)
	}
	cmd := h.command(stampdArgs(dir)...)
	cmd.Env = append(cmd.Env, "NOTIFY_SOCKET="+socket.LocalAddr().String())
	p := h.spawn(cmd)
	expect("READY=1")
	h.run(binary("stampctl"), "get", "--state-dir", dir)
	p.end(syscall.SIGTERM)
	expect("STOPPING=1")
}

func TestPackagedCapabilitiesSuffice(t *testing.T) {
	a, b := pair(t)
	needTools(t, "setpriv")
	_, rest, _ := strings.Cut(readFile(t, "../tools/packaging/stampd.service"), "\nAmbientCapabilities=")
	line, _, _ := strings.Cut(rest, "\n")
	caps := "-all" + strings.ToLower(strings.ReplaceAll(" "+line, " CAP_", ",+"))
	dir, err := os.MkdirTemp(workDir, "state") // where another user can reach it
	check(t, err)
	b.run("chown", "-R", "65534", stateDirWithUsers(t, dir))
	setpriv := strings.Fields("setpriv --reuid 65534 --regid 65534 --clear-groups --nnp --inh-caps " + caps + " --ambient-caps " + caps + " --bounding-set " + caps)
	b.launch(dir, nil, b.command(append(setpriv, stampdArgs(dir)...)...)).reflect("")
	contains(t, a.run(pingArgs("-c 5 --tlv location 10.0.1.2")...), "5 received", "Last hop: 02:00:00:00:01:01")
}
