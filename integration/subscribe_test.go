package integration

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
)

const allTests = senderConfig + "/sender-test-session"

func TestSubscribeOnceAndPoll(t *testing.T) {
	d := loopback(t).start()
	poll := d.subscribe(allTests+"/ttl", "mode: POLL", "")
	poll.expect("sync")
	again := func(ends ...string) {
		t.Helper()
		check(t, poll.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Poll{Poll: &pb.Poll{}}}))
		poll.expect(ends...)
	}
	d.set(testConfig(1), "{%s}", idle)
	d.set(testConfig(2), "{%s, ttl: 2}", idle)
	again("[1]/ttl=255", "[2]/ttl=2", "sync")

	once := d.subscribe("/ietf-stamp:stamp/.../ttl", `mode: ONCE encoding: PROTO prefix {origin: "rfc7951" target: "r1"}`, "")
	r, err := once.Recv()
	check(t, err)
	if n := r.GetUpdate(); n.GetPrefix().GetOrigin() != "rfc7951" || n.GetPrefix().GetTarget() != "r1" || len(n.GetUpdate()) != 2 ||
		shortPath(n.GetUpdate()[1].GetPath().GetElem()) != "ietf-stamp:stamp/stamp-session-sender/sender-test-session[2]/ttl" ||
		n.GetUpdate()[1].GetVal().GetUintVal() != 2 {
		t.Errorf("the client's spelling is not echoed with typed leaves: %v", n)
	}
	once.expect("sync")
	if _, err := once.Recv(); !errors.Is(err, io.EOF) {
		t.Errorf("a ONCE subscription ends with %v", err)
	}
	check(t, d.tryDelete(testConfig(1)))
	again("[1]/ttl", "[2]/ttl=2", "sync")
}

func TestSubscribeStream(t *testing.T) {
	d := loopback(t).start()
	change := d.subscribe(allTests+"/name", "", "mode: ON_CHANGE")
	change.expect("sync")
	d.set(testConfig(1), "{%s, name: a}", idle)
	change.expect("[1]/name=a")

	d.subscribe(allTests+"/name", "", "mode: SAMPLE").expect("name=a", "sync", "name=a", "name=a")
	d.subscribe(allTests+"/name", "encoding: JSON_IETF updates_only: true", "mode: SAMPLE").expect("sync", `name="a"`)
	d.subscribe(allTests+"/name", "", "sample_interval: 100000000").expect("name=a", "sync", "name=a")
	d.subscribe(allTests+"/name", "", "mode: ON_CHANGE heartbeat_interval: 100000000").expect("name=a", "sync", "name=a")
	quiet := d.subscribe(allTests+"/name", "", "mode: SAMPLE suppress_redundant: true")
	quiet.expect("name=a", "sync")
	d.subscribe(allTests+"/name", "", "mode: SAMPLE suppress_redundant: true heartbeat_interval: 300000000").expect("name=a", "sync", "name=a")

	d.set(testConfig(1), "{ttl: 3}")
	d.set(testConfig(1), "{name: b}")
	quiet.expect("name=b")
	check(t, d.tryDelete(testConfig(1)))
	change.expect("name=b", "-stamp/stamp-session-sender/sender-test-session[1]/name")
	quiet.expect("-stamp/stamp-session-sender/sender-test-session[1]/name")

	_, err := d.subscribe("/stamp", "", "mode: SAMPLE sample_interval: 1000000").Recv()
	refused(t, err, codes.InvalidArgument, "100 ms")
}

func TestEachIntervalIsAnnouncedOnce(t *testing.T) {
	d := loopback(t).start()
	history := d.onChange(senderState + "/test-session-state/history-stats")
	counter := d.subscribe(testState(1)+"/totals/rcv-packets", "", "")
	d.toPeer(1, "number-of-packets: 5, repeat: 3, history-size: 2", func(_ int, request []byte, send func([]byte)) { send(answerNow(request)) })
	lines := slices.DeleteFunc(history.until("history-stats[4]/sent-packets=5"), func(line string) bool {
		return line[0] != '-' && !strings.Contains(line, "/sent-packets=")
	})
	const list = "stamp-state/stamp-session-sender-state/test-session-state[1]/history-stats"
	want := []string{list + "[1]/sent-packets=5", list + "[2]/sent-packets=5", "-" + list + "[1]", list + "[3]/sent-packets=5", "-" + list + "[2]"}
	if !slices.Equal(lines, want) {
		t.Errorf("got %q\nwant %q", lines, want)
	}
	counter.until("totals/rcv-packets=20")
}

// By default, grpc-go hangs up on the third ping that comes too soon.
func TestFrequentPingsAreTolerated(t *testing.T) {
	d := loopback(t).start()
	pinging := *d
	pinging.GNMIClient = d.connect(d.tlsConfig(), grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second}))
	quiet := pinging.onChange(allTests + "/name")
	time.Sleep(33 * time.Second)
	d.set(testConfig(1), "{%s, name: a}", idle)
	quiet.expect("name=a")
}
