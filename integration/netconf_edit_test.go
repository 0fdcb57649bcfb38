package integration

import (
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
)

func idleTestXML(id int) string {
	return testXML(id, "<session-reflector-ip>127.0.0.1</session-reflector-ip><test-session-enable>false</test-session-enable>")
}

func TestNetconfOperationAroundTheData(t *testing.T) {
	s := loopback(t).start().netconf()
	hasTests := func(want ...string) {
		t.Helper()
		if got := textsOf(s.ok(getConfig("running")), "stamp-session-id"); !slices.Equal(got, want) {
			t.Errorf("running has the tests %v, want %v", got, want)
		}
	}
	config := func(op string, id int) string {
		return `<config operation="` + op + `">` + idleTestXML(id) + "</config>"
	}
	edit := func(defaultOperation, config string) string {
		return "<edit-config><target><running/></target><default-operation>" + defaultOperation + "</default-operation>" +
			config + "</edit-config>"
	}
	copyToRunning := func(config string) string {
		return "<copy-config><target><running/></target><source>" + config + "</source></copy-config>"
	}
	const attribute = "<bad-attribute>operation</bad-attribute>"

	s.ok(editConfig("running", idleTestXML(1)+idleTestXML(2)))
	for _, op := range []string{"delete", "remove", "replace", "create", "junk"} {
		s.refuses(edit("merge", config(op, 3)), "bad-attribute", attribute, "<bad-element>config<", "default-operation")
	}
	onTheRPC := strings.Replace(editConfig("running", idleTestXML(3)), "<edit-config", `<edit-config operation="delete"`, 1)
	s.refuses(onTheRPC, "bad-attribute", attribute, "<bad-element>edit-config<")
	s.refuses(copyToRunning(config("merge", 3)), "bad-attribute", attribute)
	onTheKey := strings.Replace(testXML(1, ""), "<stamp-session-id", `<stamp-session-id operation="delete"`, 1)
	s.refuses(editConfig("running", onTheKey), "bad-attribute", attribute, "<bad-element>stamp-session-id<")
	hasTests("1", "2")

	s.ok(edit("none", config("merge", 3)), edit("replace", config("merge", 4)))
	hasTests("1", "2", "3", "4")
	s.ok(edit("replace", config("replace", 5)))
	hasTests("5")
	s.ok(copyToRunning(config("replace", 6)))
	hasTests("6")
}

func TestNetconfByteOrderMark(t *testing.T) {
	d := loopback(t).start()
	const start = "\ufeff<?xml version='1.0' encoding='UTF-8'?>"
	for _, version := range []string{"1.0", "1.1"} {
		s := d.rawNetconf("admin", ssh.Password(strings.TrimSpace(readFile(t, d.dir, "admin.password"))))
		s.write(start + clientHello(version) + endOfMessage)
		s.chunked = version == "1.1"
		contains(t, s.exchange(start+envelope("<discard-changes/>")), "<ok/>")
	}
}

func TestNetconfIdentityWithoutDeclaration(t *testing.T) {
	s := loopback(t).start().netconf()
	inKey := func(leaves string) string {
		return `<key-chains xmlns="urn:ietf:params:xml:ns:yang:ietf-key-chain"><key-chain><name>k</name><key>` +
			leaves + "</key></key-chain></key-chains>"
	}
	const algorithm = "<crypto-algorithm>key-chain:hmac-sha-256</crypto-algorithm>"
	s.ok(editConfig("running", inKey("<key-id>7</key-id>"+algorithm+"<key-string><keystring>0123456789abcdef</keystring></key-string>")))
	contains(t, s.ok(getSubtree(inKey(algorithm))), "<key-id>7<", ">ietf-key-chain:hmac-sha-256<")
}

// The modes are those of RFC 6243, section 3.
func TestNetconfDefaultsOfState(t *testing.T) {
	t.Parallel()
	d := newHost(t).start() // for port 862, which is the default
	s := d.netconf()
	s.ok(editConfig("running", "<stamp"+stampNS+"><stamp-session-reflector><reflector-test-session><session-index>1</session-index>"+
		"</reflector-test-session></stamp-session-reflector></stamp>"+
		testXML(1, "<session-reflector-ip>127.0.0.1</session-reflector-ip><number-of-packets>2</number-of-packets><interval>1000</interval>")))
	d.result(1)
	state := func(mode string) string {
		return s.ok("<get><filter><stamp-state" + stampNS + `/></filter><with-defaults xmlns="urn:ietf:params:xml:ns:yang:ietf-netconf-with-defaults">` +
			mode + "</with-defaults></get>")
	}
	const mark = ` xmlns:wd="urn:ietf:params:xml:ns:netconf:default:1.0" wd:default="true"`
	for mode, want := range map[string]struct{ has, lacks []string }{
		"explicit":          {[]string{"<session-reflector-udp-port>862<", "<too-short>0<"}, []string{"wd:"}},
		"report-all":        {[]string{"<session-reflector-udp-port>862<", "<too-short>0<"}, []string{"wd:"}},
		"report-all-tagged": {[]string{"<session-reflector-udp-port" + mark + ">862<", "<too-short" + mark + ">0<"}, nil},
		"trim":              {nil, []string{"<too-short", "<discards"}},
	} {
		reply := state(mode)
		contains(t, reply, append(want.has, "<sent-packets>2<")...)
		// No mode makes up a counter of what was not measured.
		for _, part := range append(want.lacks, "<availability", "<dscp-remarked-packets") {
			if strings.Contains(reply, part) {
				t.Errorf("%s has %s: %s", mode, part, reply)
			}
		}
	}
	if flows := between(state("trim"), "<stamp-session-refl-state", "</stamp-session-refl-state>"); strings.Contains(flows, ">862<") {
		t.Errorf("trim has the default port: %s", flows)
	}
}
