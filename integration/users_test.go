package integration

import (
	"crypto/ed25519"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"golang.org/x/crypto/ssh"
	"google.golang.org/grpc/codes"
)

func newSSHKey(t testing.TB) ssh.Signer {
	_, key, err := ed25519.GenerateKey(nil)
	check(t, err)
	signer, err := ssh.NewSignerFromKey(key)
	check(t, err)
	return signer
}

func publicKeyFile(t testing.TB, key ssh.Signer) string {
	return writeFile(t, "key.pub", string(ssh.MarshalAuthorizedKey(key.PublicKey())))
}

func userCommand(dir string, args ...string) []string {
	return append([]string{binary("stampd"), "--state-dir", dir, "user"}, args...)
}

func TestUsersWhoAreReadOnly(t *testing.T) {
	d := dormant(t)
	d.test(1, "session-reflector-ip: 127.0.0.1")
	admin, viewer := d.netconf(), d.netconfAs("viewer", ssh.Password(password))
	for _, operation := range []string{
		editConfig("running", refWait(70)), editConfig("candidate", refWait(70)), lock("running"), lock("candidate"), unlock("running"),
		"<copy-config><target><running/></target><source><config/></source></copy-config>",
		"<delete-config><target><candidate/></target></delete-config>", "<commit/>", "<cancel-commit/>", "<discard-changes/>",
		killSession(admin.id), onSubscription("kill", "1", ""), controlTest("start", 1), controlTest("stop", 1),
	} {
		viewer.refuses(operation, "access-denied")
	}
	viewer.ok("<get/>", getConfig("candidate"), createSubscription, "<close-session/>")
	_, err := d.Set(d.as("viewer", password), &pb.SetRequest{Delete: []*pb.Path{path("/stamp")}})
	refused(t, err, codes.PermissionDenied)
	_, err = d.Get(d.as("viewer", password), &pb.GetRequest{Path: []*pb.Path{path(testConfig(1))}})
	check(t, err)
}

func TestUsersChangeWithoutARestart(t *testing.T) {
	d := dormant(t)
	const secret = "battery-staple"
	key := newSSHKey(t)
	deny := func(auth ssh.AuthMethod) {
		t.Helper()
		if _, err := sshOver(d.dialNetconf(), sshConfig("ann", auth)); err == nil {
			t.Error("the login succeeded")
		}
	}
	set := func() error {
		_, err := d.Set(d.as("ann", secret), &pb.SetRequest{Update: []*pb.Update{update(reflectorConfig, "{ref-wait: 71}")}})
		return err
	}
	printed := d.feed(secret, userCommand(d.dir, "add", "ann", "--password-file", "-", "--ssh-key", publicKeyFile(t, key))...)
	contains(t, strings.Join(strings.Fields(d.run(userCommand(d.dir, "list")...)), " "), "ann read-only yes 1")
	if strings.Contains(printed+readFile(t, d.dir, "users.json"), secret) {
		t.Error("the password is printed, or stored as it is")
	}
	deny(ssh.Password(password))
	d.netconfAs("ann", ssh.Password(secret)).ok("<get/>")
	s := d.netconfAs("ann", ssh.PublicKeys(key))
	s.refuses(lock("running"), "access-denied")
	refused(t, set(), codes.PermissionDenied)

	d.run(userCommand(d.dir, "add", "ann", "--role", "admin", "--ssh-key", publicKeyFile(t, newSSHKey(t)))...)
	deny(ssh.PublicKeys(key))
	check(t, set())
	s.ok(editConfig("running", refWait(70)), lock("running"))
	eventually(t, func() error {
		return lacks(d.log(), "commit user=ann protocol=netconf", "commit user=ann protocol=gnmi")
	})

	d.run(userCommand(d.dir, "remove", "ann")...)
	s.awaitEnd()
	refused(t, set(), codes.Unauthenticated)
	eventually(t, func() error { return d.trySet(reflectorConfig, "{ref-wait: 72}") })
	contains(t, d.fail(userCommand(d.dir, "remove", "ann")...), "no user")
	contains(t, d.fail(userCommand(d.dir, "remove", "admin")...), "no admin")
	contains(t, d.fail(userCommand(d.dir, "add", "bob", "--role", "root")...), "admin or read-only")
}

func TestUsersBeforeTheFirstStart(t *testing.T) {
	h, dir, key := loopback(t), t.TempDir(), newSSHKey(t)
	h.run(userCommand(dir, "add", "admin", "--ssh-key", publicKeyFile(t, key))...)
	h.startIn(dir).netconfAs("admin", ssh.PublicKeys(key)).ok(lock("running"))
}
