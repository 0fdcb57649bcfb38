package integration

import (
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
)

func TestUsersKeepEveryKeyThatIsGiven(t *testing.T) {
	d := dormant(t)
	first := newSSHKey(t)
	second := newSSHKey(t)
	withComma := writeFile(t, `a,"b.pub`, string(ssh.MarshalAuthorizedKey(second.PublicKey())))
	list := func() string { return strings.Join(strings.Fields(d.run(userCommand(d.dir, "list")...)), " ") }

	d.run(userCommand(d.dir, "add", "ann", "--ssh-key", publicKeyFile(t, first), "--ssh-key", withComma, "--ssh-key", withComma)...)
	contains(t, list(), "ann read-only no 2")
	d.netconfAs("ann", ssh.PublicKeys(first)).ok("<get/>")
	d.netconfAs("ann", ssh.PublicKeys(second)).ok("<get/>")

	// One bad file changes nothing, wherever it stands.
	contains(t, d.fail(userCommand(d.dir, "add", "ann", "--ssh-key", writeFile(t, "bad.pub", "x"), "--ssh-key", withComma)...), "bad.pub:1")
	contains(t, list(), "ann read-only no 2")

	out, err := d.command(userCommand(d.dir, "add", "ann", "--role", "read-only", "--role", "admin", "--ssh-key", "")...).CombinedOutput()
	check(t, err)
	contains(t, string(out), "--role takes one value")
	contains(t, list(), "ann admin no 2")
}
