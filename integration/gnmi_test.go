package integration

import (
	"context"
	"crypto/tls"
	"os"
	"path/filepath"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/encoding/prototext"
)

// idle is a session that sends nothing.
const idle = "session-reflector-ip: 127.0.0.1, test-session-enable: false"

func TestFirstStartAndRestart(t *testing.T) {
	h := loopback(t)
	port := h.freePort()
	seed := writeFile(t, "seed.yaml", "stamp: {stamp-session-reflector: {ref-wait: 77}}")
	d := h.startIn(filepath.Join(t.TempDir(), "state"), "--config", seed)
	for _, secret := range []string{"admin.password", "users.json", "config.db", "tls/ca.key", "tls/server.key", "ssh/host_ed25519_key", "ssh/host_ecdsa_key"} {
		if info, err := os.Stat(filepath.Join(d.dir, secret)); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s: %v, %v", secret, info, err)
		}
	}
	d.get(reflectorConfig).want("ref-wait=77")
	d.set(reflectorConfig, "{ref-wait: 88, reflector-test-session: [{session-index: 1, reflector-udp-port: %d}]}", port)
	d.test(1, "session-reflector-ip: 127.0.0.1, session-reflector-udp-port: %d", port)
	before := d.getJSON("/", pb.GetRequest_CONFIG)

	d = d.restart()
	contains(t, d.log(), "a stored config exists and wins")
	if after := d.getJSON("/", pb.GetRequest_CONFIG); after != before {
		t.Errorf("before: %s\nafter: %s", before, after)
	}
	d.result(1).want("rcv-packets=20")
	_, err := d.connect(&tls.Config{}).Capabilities(d.ctx, &pb.CapabilityRequest{})
	refused(t, err, codes.Unavailable, "unknown authority")
	_, err = d.Capabilities(context.Background(), &pb.CapabilityRequest{})
	refused(t, err, codes.Unauthenticated)
}

func TestGet(t *testing.T) {
	d := loopback(t).start()
	d.get(reflectorState).want("reflector-light-admin-status=true")
	d.set(testConfig(1), "{%s, peer-clock-offset: 5}", idle)
	get := func(text string) (*pb.GetResponse, error) {
		r := &pb.GetRequest{}
		check(t, prototext.Unmarshal([]byte(text), r))
		return d.Get(d.ctx, r)
	}
	for _, spelling := range []string{
		`path {elem {name: "stamp"}}`,
		`path {elem {name: "ietf-stamp:stamp"}}`,
		`path {origin: "ietf-stamp" elem {name: "stamp"}}`,
		`path {origin: "openconfig" elem {name: "stamp"}}`,
		`prefix {origin: "rfc7951" elem {name: "ietf-stamp:stamp"}} path {}`,
	} {
		r, err := get(spelling)
		check(t, err)
		contains(t, string(r.GetNotification()[0].GetUpdate()[0].GetVal().GetJsonVal()), `"peer-clock-offset":5`, `"interval":1000000`)
		if target := r.GetNotification()[0].GetPrefix().GetTarget(); target != "" {
			t.Errorf("%s: the target is %q", spelling, target)
		}
	}
	r, err := get(`prefix {target: "r1"} path {elem {name: "stamp"}} path {elem {name: "stamp-state"}}`)
	if n := r.GetNotification(); err != nil || len(n) != 2 || n[1].GetPrefix().GetTarget() != "r1" {
		t.Errorf("two paths with a target: %v, %v", r, err)
	}
	config, state := d.getJSON("/", pb.GetRequest_CONFIG), d.getJSON("/", pb.GetRequest_OPERATIONAL)
	contains(t, config, `"stampd-extensions:peer-clock-offset":"5"`, `"third-percentile":"99.9"`)
	if strings.Contains(config, "stamp-state") || strings.Contains(state, "sender-enable") || strings.Contains(config, "measurement-interval") {
		t.Errorf("config: %s\nstate: %s", config, state)
	}
	d.get(testConfig(1)).want("third-percentile=99.9 number-of-packets=10")
	for _, wildcard := range []string{"/stamp/*/sender-test-session/ttl", "/.../ttl", senderConfig + "/sender-test-session[stamp-session-id=*]/ttl"} {
		if ttl := d.getJSON(wildcard, pb.GetRequest_CONFIG); ttl != "255" {
			t.Errorf("%s is %s", wildcard, ttl)
		}
	}
	for at, code := range map[string]codes.Code{
		testConfig(2): codes.NotFound, "/stamp/sender": codes.Unimplemented,
		senderConfig + "/sender-test-session[id=1]": codes.InvalidArgument,
	} {
		_, err := d.Get(d.ctx, &pb.GetRequest{Path: []*pb.Path{path(at)}})
		refused(t, err, code)
	}
	_, err = get("encoding: ASCII")
	refused(t, err, codes.Unimplemented)
}

func TestSet(t *testing.T) {
	d := loopback(t).start()
	d.set(testConfig(1), "{%s, ttl: 9}", idle)
	d.set(testConfig(2), "{%s, ttl: 9}", idle)
	r, err := d.Set(d.ctx, &pb.SetRequest{
		Prefix:  path(senderConfig),
		Update:  []*pb.Update{update("sender-test-session[stamp-session-id=1]/interval", "300")},
		Replace: []*pb.Update{update("sender-test-session[stamp-session-id=1]", "{"+idle+", interval: 200, dscp-value: 1}")},
		Delete:  []*pb.Path{path("sender-test-session/ttl"), path("sender-test-session[stamp-session-id=9]")},
	})
	check(t, err)
	if results := r.GetResponse(); len(results) != 4 || results[0].GetOp() != pb.UpdateResult_DELETE || results[3].GetOp() != pb.UpdateResult_UPDATE {
		t.Errorf("the results are %v", results)
	}
	d.get(senderConfig).want("sender-test-session[1]/interval=300 sender-test-session[1]/dscp-value=1 sender-test-session[2]/ttl=255")

	for _, c := range [][3]string{
		{"name", "int_val: 123", "123"}, {"name", `json_val: "124"`, "124"}, {"ttl", "int_val: 5", "5"},
		{"ttl", `string_val: "6"`, "6"}, {"ttl", `proto_bytes: "7"`, "7"}, {"first-percentile", "double_val: 0.00001", "1e-05"},
		{"peer-clock-offset", `json_ietf_val: "-8"`, "-8"}, {"peer-clock-offset", `json_ietf_val: "\"-9\""`, "-9"},
		{"session-reflector-ip", `string_val: "0:0::1"`, "::1"},
	} {
		u := &pb.Update{Path: path(testConfig(1) + "/" + c[0]), Val: &pb.TypedValue{}}
		check(t, prototext.Unmarshal([]byte(c[1]), u.Val))
		_, err := d.Set(d.ctx, &pb.SetRequest{Update: []*pb.Update{u}})
		check(t, err)
		d.get(testConfig(1)).want(c[0] + "=" + c[2])
	}

	before := d.getJSON("/", pb.GetRequest_CONFIG)
	taken := d.listenUDP("127.0.0.1:0").LocalAddr().String()[len("127.0.0.1:"):]
	for _, c := range []struct {
		at, value string
		code      codes.Code
		complaint string
	}{
		{testConfig(2) + "/ttl", "0", codes.InvalidArgument, "sender-test-session[stamp-session-id=2]/ttl"},
		{testConfig(2), "{stamp-session-id: 3}", codes.InvalidArgument, "conflicts with the key"},
		{testConfig(2) + "/tll", "1", codes.NotFound, "ttl"},
		{testState(2) + "/name", "x", codes.InvalidArgument, "state"},
		{entryConfig(1), "{reflector-udp-port: " + taken + "}", codes.InvalidArgument, "the port is in use"},
	} {
		_, err := d.Set(d.ctx, &pb.SetRequest{Delete: []*pb.Path{path(testConfig(1))}, Update: []*pb.Update{update(c.at, c.value)}})
		refused(t, err, c.code, c.complaint)
	}
	if after := d.restart().getJSON("/", pb.GetRequest_CONFIG); after != before {
		t.Errorf("before: %s\nafter: %s", before, after)
	}
}
