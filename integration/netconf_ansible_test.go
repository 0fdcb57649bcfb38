package integration

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"
)

// An ansibleProject is a directory with the files of the recipe in the docs.
type ansibleProject struct {
	*daemon
	home string
}

// The recipe uses ports 830 and 862, so it gets a host of its own.
func newAnsibleProject(t *testing.T) ansibleProject {
	needTools(t, "ansible-playbook")
	needPython(t, "ncclient")
	needPython(t, "xmltodict")
	t.Parallel()
	p := ansibleProject{daemon: newHost(t).start("--netconf-listen", "127.0.0.1:830"), home: t.TempDir()}
	for name, language := range map[string]string{"hosts.ini": "ini", "stamp.yml": "yaml"} {
		p.write(name, codeBlocks(t, "docs/netconf.md", language+" "+name, "")[0])
	}
	return p
}

func (p ansibleProject) write(name, content string) {
	check(p.t, os.WriteFile(filepath.Join(p.home, name), []byte(content), 0o600))
}

// shell runs commands in the project, with the variables that the docs ask for.
func (p ansibleProject) shell(script string) string {
	p.t.Helper()
	cmd := p.command("sh", "-ec", script)
	cmd.Dir = p.home
	cmd.Env = append(cmd.Env, "HOME="+p.home, "PATH=/usr/bin:/bin", "LC_ALL=C.UTF-8", "SSH_AUTH_SOCK=",
		"STAMPD_PASSWORD="+password, "STAMP_KEY="+ansibleKey,
		// The path of a socket may have only 108 bytes, and that of t.TempDir is long.
		"ANSIBLE_PERSISTENT_CONTROL_PATH_DIR="+workDir)
	return p.host.output(cmd)
}

const ansibleKey = "0123456789<&>abcdef"

func TestNetconfWithAnsible(t *testing.T) {
	p := newAnsibleProject(t)
	commands := strings.Split(strings.TrimSpace(codeBlocks(t, "docs/netconf.md", "sh", "ansible-playbook")[0]), "\n")
	if len(commands) != 2 {
		t.Fatalf("the docs have the commands %q, want one for check mode and one for a run", commands)
	}
	configs := func() string {
		s := p.netconfAs("viewer", ssh.Password(password))
		return s.ok(getConfig("running")) + s.ok(getConfig("candidate"))
	}
	empty := configs()
	contains(t, p.shell(commands[0]), "changed=1", "failed=0")
	if after := configs(); after != empty {
		t.Fatalf("check mode has left %s", after)
	}

	contains(t, p.shell(commands[1]), "changed=1", "failed=0", "10 of 10 probes answered")
	provisioned := configs()
	contains(t, provisioned, "ietf-key-chain:hmac-sha-256<", "<key-chain>core<")

	contains(t, p.shell(commands[1]), "changed=0", "failed=0", "10 of 10 probes answered")
	contains(t, configs(), provisioned)
	p.get(testState(1)).want("totals/sent-packets=10") // the test has not begun anew
}

// ansibleTraps holds what the docs warn of against the daemon.
const ansibleTraps = `
- hosts: stampd
  gather_facts: false
  vars:
    chain: >-
      <config><key-chains xmlns="urn:ietf:params:xml:ns:yang:ietf-key-chain"><key-chain><name>k</name><key><key-id>1</key-id>
      <crypto-algorithm>hmac-sha-256</crypto-algorithm><key-string><keystring>second-secret-0123</keystring></key-string>
      </key></key-chain></key-chains></config>
    test: >-
      <config><stamp xmlns="urn:ietf:params:xml:ns:yang:ietf-stamp"><stamp-session-sender><sender-test-session>
      <stamp-session-id>%d</stamp-session-id>%s</sender-test-session></stamp-session-sender></stamp></config>
    target: <session-reflector-ip>127.0.0.1</session-reflector-ip>
  tasks:
    - name: A changed key reports ok
      ansible.netcommon.netconf_config: {content: "{{ chain }}"}
      register: result
      failed_when: result is failed or result is changed
    - name: A backup holds no keys
      ansible.netcommon.netconf_config: {backup: true, backup_options: {dir_path: ., filename: backup.xml}}
    - name: Check mode does not validate
      ansible.netcommon.netconf_config: {content: "{{ test | format(1, '') }}"}
      check_mode: true
    - name: With the lock, an edit that is not committed is lost
      ansible.netcommon.netconf_config: {content: "{{ test | format(2, target) }}", commit: false}
    - name: Without it, the edit stays
      ansible.netcommon.netconf_config: {content: "{{ test | format(3, target) }}", commit: false, lock: never}
    - name: A later task commits it
      ansible.netcommon.netconf_config: {content: "{{ test | format(4, target) }}", lock: never}
`

func TestNetconfTrapsOfAnsible(t *testing.T) {
	p := newAnsibleProject(t)
	s := p.netconf()
	s.ok(editConfig("running", namedKeyChainXML("k", "create", "first-secret-01234")), createSubscription)
	p.write("traps.yml", ansibleTraps)
	check(t, s.conn.SetDeadline(time.Now().Add(10*patience))) // a busy host takes long for the playbook
	contains(t, p.shell("ansible-playbook -vvv -i hosts.ini traps.yml"), "second-secret")
	s.notificationWith("<netconf-config-change", "keystring</target>")
	backup := readFile(t, p.home, "backup.xml")
	if !strings.Contains(backup, "hmac-sha-256") || strings.Contains(backup, "secret") {
		t.Errorf("the backup is %s", backup)
	}
	if ids := strings.Join(textsOf(s.ok(getConfig("running")), "stamp-session-id"), " "); ids != "3 4" {
		t.Errorf("the sessions are %q, want 3 and 4", ids)
	}
}
