package integration

import (
	"fmt"
	"syscall"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/encoding/prototext"
)

func TestCommitLocksHoldOffOthers(t *testing.T) {
	d := dormant(t)
	holder, other := d.netconf(), d.netconf()
	holder.ok(lock("running"), editConfig("running", refWait(70)))
	refused(t, d.trySet(reflectorConfig, "{ref-wait: 71}"), codes.FailedPrecondition, "locked by NETCONF session "+holder.id)
	other.refuses(lock("running"), "lock-denied", "<session-id>"+holder.id+"<")
	other.refuses(unlock("running"), "operation-failed")
	other.refuses(editConfig("running", refWait(71)), "in-use")
	other.ok(editConfig("candidate", refWait(71)))
	other.refuses("<commit/>", "in-use")
	holder.refuses(lock("candidate"), "lock-denied")
	holder.ok("<discard-changes/>", lock("candidate"), editConfig("candidate", refWait(72)))
	other.refuses("<discard-changes/>", "in-use")

	check(t, holder.conn.Close())
	eventually(t, func() error { return d.trySet(reflectorConfig, "{ref-wait: 73}") })
	contains(t, other.ok(lock("candidate"), getConfig("candidate")), "<ref-wait>73<")
}

func TestCommitKeepsAGNMIEdit(t *testing.T) {
	d := dormant(t)
	s := d.netconf()
	s.ok(editConfig("candidate", refWait(70)))
	d.test(1, "session-reflector-ip: 127.0.0.1")
	s.ok("<commit/>")
	d.get("/stamp").want("stamp-session-reflector/ref-wait=70 stamp-session-sender/sender-test-session[1]/interval=5000")

	s.ok(editConfig("candidate", refWait(71)))
	d.set(reflectorConfig, "{ref-wait: 72}")
	s.refuses("<commit/>", "operation-failed", "ietf-stamp:ref-wait</error-path>", "discard-changes")
	d.get(reflectorConfig).want("ref-wait=72")
	d.set(reflectorConfig, "{ref-wait: 71}")
	s.ok(lock("candidate"), editConfig("candidate", "<stamp"+stampNS+`><stamp-session-sender><sender-test-session operation="delete">`+
		"<stamp-session-id>1</stamp-session-id></sender-test-session></stamp-session-sender></stamp>"))
	d.set(testConfig(1), "{interval: 6000}")
	s.refuses("<commit/>", "operation-failed")
	d.get(testConfig(1)).want("interval=6000")
}

func TestCommitConfirmedByNetconf(t *testing.T) {
	d := dormant(t)
	d.set(reflectorConfig, "{ref-wait: 60}")
	try := func(seconds int, parameters string) *netconfSession {
		s := d.netconf()
		s.ok(editConfig("candidate", refWait(seconds)), "<commit><confirmed/>"+parameters+"</commit>")
		return s
	}
	other := d.netconf()
	other.ok(createSubscription)

	// A follow-up sets a new timeout, and is taken back with the first commit.
	s := try(70, "")
	d.get(reflectorConfig).want("ref-wait=70")
	refused(t, d.trySet(reflectorConfig, "{ref-wait: 1}"), codes.FailedPrecondition, "awaits confirmation")
	other.refuses("<commit/>", "in-use")
	other.refuses("<cancel-commit/>", "in-use")
	other.refuses(lock("running"), "lock-denied")
	s.ok(editConfig("candidate", refWait(71)), "<commit><confirmed/><confirm-timeout>1</confirm-timeout></commit>")
	other.notificationWith("<confirm-event>timeout<")
	d.get(reflectorConfig).want("ref-wait=60")

	s = try(72, "")
	s.ok(editConfig("candidate", refWait(73)), "<copy-config><target><running/></target><source><candidate/></source></copy-config>")
	check(t, s.conn.Close())
	other.notificationWith("<confirm-event>cancel<")
	d.get(reflectorConfig).want("ref-wait=60")

	try(74, "<persist>p</persist>").ok("<close-session/>")
	other.refuses("<commit/>", "in-use")
	other.refuses("<commit><persist-id>q</persist-id></commit>", "invalid-value")
	other.ok("<commit><persist-id>p</persist-id></commit>")
	other.refuses("<cancel-commit><persist-id>p</persist-id></cancel-commit>", "invalid-value")
	other.refuses("<commit><confirmed/><persist/></commit>", "invalid-value")

	for _, signal := range []syscall.Signal{syscall.SIGTERM, syscall.SIGKILL} {
		try(75, "<persist>p</persist>")
		d.end(signal)
		d = d.startIn(d.dir)
		d.get(reflectorConfig).want("ref-wait=74")
		contains(t, d.log(), "rolled back")
	}
}

// setExtended sends a Set with an extension in text format, and with an update
// of ref-wait unless that is 0.
func (d *daemon) setExtended(extension string, seconds int) error {
	request := &pb.SetRequest{}
	check(d.t, prototext.Unmarshal([]byte("extension {"+extension+"}"), request))
	if seconds != 0 {
		request.Update = []*pb.Update{update(reflectorConfig+"/ref-wait", fmt.Sprint(seconds))}
	}
	_, err := d.Set(d.ctx, request)
	return err
}

func TestCommitConfirmedByGNMI(t *testing.T) {
	d := dormant(t)
	const begin = `commit {id: "a" commit {}}`
	refused(t, d.setExtended(`commit {id: "a" confirm {}}`, 0), codes.FailedPrecondition)
	refused(t, d.setExtended(`commit {commit {}}`, 70), codes.InvalidArgument)
	check(t, d.setExtended(begin, 70))
	refused(t, d.setExtended(`commit {id: "b" commit {}}`, 71), codes.FailedPrecondition)
	refused(t, d.trySet(reflectorConfig, "{ref-wait: 71}"), codes.FailedPrecondition)
	d.netconf().refuses(editConfig("running", refWait(71)), "in-use")
	refused(t, d.setExtended(`commit {id: "b" confirm {}}`, 0), codes.InvalidArgument)
	check(t, d.setExtended(`commit {id: "a" confirm {}}`, 0))

	check(t, d.setExtended(begin, 72))
	d.get(reflectorConfig).want("ref-wait=72")
	check(t, d.setExtended(`commit {id: "a" cancel {}}`, 0))
	d.get(reflectorConfig).want("ref-wait=70")

	check(t, d.setExtended(begin, 73))
	check(t, d.setExtended(`commit {id: "a" set_rollback_duration {rollback_duration {nanos: 1000000}}}`, 0))
	d.await(reflectorConfig, "ref-wait=70")

	check(t, d.setExtended(begin, 74))
	d.restart().get(reflectorConfig).want("ref-wait=70")
}

func TestCommitMasterArbitration(t *testing.T) {
	d := dormant(t)
	check(t, d.setExtended("master_arbitration {election_id {low: 5}}", 70))
	check(t, d.setExtended("master_arbitration {election_id {high: 1}}", 0))
	refused(t, d.setExtended("master_arbitration {election_id {low: 5}}", 71), codes.PermissionDenied, "high: 1")
	refused(t, d.setExtended("master_arbitration {}", 71), codes.InvalidArgument)
	d.get(reflectorConfig).want("ref-wait=70")
	check(t, d.setExtended("master_arbitration {election_id {high: 1}}", 72))
	check(t, d.setExtended(`master_arbitration {role {id: "other"} election_id {low: 1}}`, 73))
	d.set(reflectorConfig, "{ref-wait: 74}")
}
