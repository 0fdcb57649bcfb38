package integration

import (
	"fmt"
	"net"
	"strings"
	"sync/atomic"
	"testing"

	"golang.org/x/crypto/ssh"
)

// dormant starts a daemon whose config opens no socket.
func dormant(t *testing.T) *daemon {
	t.Helper()
	d := loopback(t).start()
	d.set("/stamp", "{stamp-session-sender: {sender-enable: false}, stamp-session-reflector: {reflector-enable: false}}")
	return d
}

// reflecting starts a daemon that reflects on loopback. The leaves are those
// of a test that sends it five probes.
func reflecting(t *testing.T) (d *daemon, leaves string) {
	t.Helper()
	h := loopback(t)
	port := h.freePort()
	return h.start().reflect(fmt.Sprintf("reflector-ip: 127.0.0.1, reflector-udp-port: %d", port)), fmt.Sprintf(toLoopback+
		"<session-reflector-udp-port>%d</session-reflector-udp-port><number-of-packets>5</number-of-packets><interval>5000</interval>", port)
}

const toLoopback = "<session-reflector-ip>127.0.0.1</session-reflector-ip>"

func reflectorXML(content string) string {
	return "<stamp" + stampNS + "><stamp-session-reflector>" + content + "</stamp-session-reflector></stamp>"
}

func refWait(seconds int) string {
	return reflectorXML(fmt.Sprintf("<ref-wait>%d</ref-wait>", seconds))
}

func TestNetconfFramingQuirks(t *testing.T) {
	d := dormant(t)
	get := envelope(getConfig("running"))
	var split strings.Builder
	for _, c := range get {
		fmt.Fprintf(&split, "\n#1\n%c", c)
	}
	// Each is one write, with a hello and two RPCs.
	for name, c := range map[string]struct {
		raw     string
		chunked bool
	}{
		"1.0":              {clientHello("1.0") + endOfMessage + get + endOfMessage + get + endOfMessage, false},
		"1.0 and newlines": {"\n" + clientHello("1.0") + "\n" + endOfMessage + "\n\n" + get + endOfMessage + "\r\n" + get + endOfMessage, false},
		"1.1 and newlines": {clientHello("1.1") + endOfMessage + "\n" + inChunk(get) + "\n\n" + inChunk(get), true},
		"chunked hello":    {inChunk(clientHello("1.1")) + inChunk(get) + inChunk(get), true},
		"one-byte chunks":  {clientHello("1.1") + endOfMessage + split.String() + "\n##\n" + inChunk(get), true},
	} {
		s := d.rawNetconf("admin", ssh.Password(password))
		s.write(c.raw)
		s.chunked = c.chunked
		for _, reply := range []string{s.read(), s.read()} {
			if !strings.HasPrefix(reply, "<?xml") || textOf(reply, "sender-enable") != "false" {
				t.Errorf("%s: got %q", name, reply)
			}
		}
	}
}

func TestNetconfClientHabits(t *testing.T) {
	d := dormant(t)
	s := d.netconf()
	contains(t, s.hello, "with-defaults:1.0?basic-mode=explicit", "module=ietf-stamp&amp;revision=", "features=session-sender",
		"deviations=stampd-deviations", ":writable-running:", ":candidate:", ":confirmed-commit:1.1", ":rollback-on-error:",
		":validate:1.1", ":xpath:", ":notification:", ":interleave:", ":yang-library:")

	// ncclient
	prefixed := func(operation string) string {
		return s.exchange(`<nc:rpc xmlns:nc="urn:ietf:params:xml:ns:netconf:base:1.0" xmlns:b="urn:b" xmlns:a="urn:a" a:x="&lt;" message-id="m">` +
			operation + "</nc:rpc>")
	}
	contains(t, prefixed("<nc:edit-config><nc:target><nc:running/></nc:target><config>"+
		testXML(1, toLoopback+"<name"+extensionsNS+">Zürich ]]&gt;]]&gt;</name>")+"</config></nc:edit-config>"),
		"<ok/>", `xmlns:a="urn:a" xmlns:b="urn:b"`, `a:x="&lt;" message-id="m"`)
	contains(t, prefixed("<nc:get><filter>"+testXML(1, "")+"</filter></nc:get>"), "Z&#252;rich ]]&gt;]]&gt;")
	d.get(testConfig(1)).want("name~Zürich")
	for _, algorithm := range []string{ssh.KeyAlgoED25519, ssh.KeyAlgoECDSA256} {
		config := sshConfig("admin", ssh.Password(password))
		config.HostKeyAlgorithms = []string{algorithm}
		netconfOver(t, d.dialNetconf(), config)
	}
	var strangers []ssh.Signer
	for range 10 {
		strangers = append(strangers, newSSHKey(t))
	}
	d.netconfAs("admin", ssh.PublicKeys(strangers...), ssh.Password(password)).ok("<get/>")

	// OpenDaylight
	contains(t, s.ok(`<get-config><source><running/></source><filter type="subtree"/></get-config>`), "<data></data>")
	s.ok(lock("candidate"), lock("running"), editConfig("candidate", testXML(9, toLoopback)),
		editConfig("candidate", testXML(5, toLoopback)), "<commit/>", unlock("candidate"), unlock("running"))

	// Ansible
	before := s.ok(getConfig("running"))
	if got := fmt.Sprint(textsOf(before, "stamp-session-id")); got != "[1 5 9]" {
		t.Errorf("the entries are in the order %s", got)
	}
	s.ok(editConfig("running", testXML(5, toLoopback)))
	contains(t, s.ok(getConfig("running")), before)
	contains(t, d.restart().netconf().ok(getConfig("running")), before)
}

func TestNetconfBadMessagesChangeNothing(t *testing.T) {
	d := dormant(t)
	s := d.netconf()
	before, edit := s.ok(getConfig("running")), editConfig("running", refWait(77))
	for _, c := range [][2]string{
		{strings.TrimSuffix(envelope(edit), "</rpc>"), "malformed-message"},
		{envelope(edit) + "tail", "malformed-message"},
		{envelope(edit + edit), "malformed-message"},
		{envelope("<get>\xff</get>"), "malformed-message"},
		{`<!DOCTYPE rpc [<!ENTITY a "b">]>` + envelope(edit), "malformed-message"},
		{envelope(getSubtree(strings.Repeat("<a>", 65) + strings.Repeat("</a>", 65))), "too-big"},
		{"<rpc" + baseNS + ">" + edit + "</rpc>", "missing-attribute"},
		{envelope("<reboot/>"), "operation-not-supported"},
		{envelope("<get><filtre/></get>"), "unknown-element"},
		{envelope("<get-config/>"), "missing-element"},
		{envelope(getConfig("startup")), "invalid-value"},
		{envelope(`<get><filter type="regex"/></get>`), "bad-attribute"},
		{envelope(`<get><filter type="xpath" select="/stamp["/></get>`), "invalid-value"},
		{envelope(`<get><filter type="xpath" select="1 + 1"/></get>`), "invalid-value"},
	} {
		if reply := s.exchange(c[0]); textOf(reply, "error-tag") != c[1] || textOf(reply, "error-message") == "" {
			t.Errorf("%s: want %s, got %s", c[0], c[1], reply)
		}
	}
	// After these, the start of the next message cannot be found.
	for raw, tag := range map[string]string{
		"\n#33554433\n": "too-big", "\n#0\n": "malformed-message", "\n#x\n": "malformed-message", "\n##\n": "malformed-message",
		"\n#3\n<rpc/>\n##\n": "malformed-message", envelope(edit) + endOfMessage: "malformed-message",
	} {
		other := d.netconf()
		other.write(raw)
		contains(t, other.read(), tag)
		other.awaitEnd()
	}
	old := d.rawNetconf("admin", ssh.Password(password))
	old.write(clientHello("1.0") + endOfMessage)
	contains(t, old.exchange("<rpc"), "operation-failed")
	contains(t, old.exchange(strings.Repeat(" <", 16<<20)+"xx"), "too-big")
	for _, hello := range []string{clientHello("2.0"), envelope(edit), strings.Replace(clientHello("1.0"), "</hello>", "<session-id>1</session-id></hello>", 1)} {
		other := d.rawNetconf("admin", ssh.Password(password))
		other.write(hello + endOfMessage)
		other.awaitEnd()
	}
	contains(t, s.ok(getConfig("running")), before)
	contains(t, s.ok(getSubtree("<netconf-state"+monitoringNS+"><statistics/></netconf-state>")), "<in-bad-hellos>3<")
}

func TestNetconfErrorsNameThePlace(t *testing.T) {
	d := dormant(t)
	s := d.netconf()
	const entry = "ietf-stamp:sender-test-session[ietf-stamp:stamp-session-id='1']"
	for _, c := range [][]string{
		{toLoopback + "<interval>99</interval>", "invalid-value", entry + "/ietf-stamp:interval</error-path>", "100.."},
		{toLoopback + "<intervall>999</intervall>", "unknown-element", entry, "<bad-element>intervall<", "nearest valid name is interval"},
		{toLoopback + "<ttl>9</ttl>", "unknown-namespace", entry, "urn:stampd:yang:extensions"},
		{toLoopback + `<interval operation="erase"/>`, "bad-attribute", "<bad-attribute>operation<"},
		{toLoopback + "<security><key-chain>none</key-chain></security>", "data-missing", "instance-required"},
	} {
		s.refuses(editConfig("running", testXML(1, c[0])), c[1], c[2:]...)
	}
	s.refuses(controlTest("start", 7), "invalid-value", "stamp-session-id 7")
	d.get(testConfig(1)).want("!stamp-session-id")
}

func TestNetconfFilters(t *testing.T) {
	d := dormant(t)
	for id, dscp := range []int{10, 20, 10} {
		d.test(id+1, "session-reflector-ip: 127.0.0.1, dscp-value: %d, interval: %d", dscp, 1001+id)
	}
	s := d.netconf()
	entries := func(filters ...string) string {
		return "<filter><stamp" + stampNS + "><stamp-session-sender><sender-test-session>" +
			strings.Join(filters, "</sender-test-session><sender-test-session>") + "</sender-test-session></stamp-session-sender></stamp></filter>"
	}
	// Each has the IDs, DSCP values and intervals that it selects.
	for filter, want := range map[string]string{
		entries(""):                                                     "[1 2 3] [10 20 10] [1001 1002 1003]",
		entries("<interval/>"):                                          "[1 2 3] [] [1001 1002 1003]",
		entries("<dscp-value> 10 </dscp-value>"):                        "[1 3] [10 10] [1001 1003]",
		entries("<dscp-value>20</dscp-value><security/>"):               "[2] [20] []",
		entries("<dscp-value>20</dscp-value><interval>1001</interval>"): "[] [] []",
		entries("<stamp-session-id>3</stamp-session-id><interval/>", "<interval>1001</interval>"): "[1 3] [10] [1001 1003]",
		entries("<interval/>", "<interval/><dscp-value/>"):                                        "[1 2 3] [10 20 10] [1001 1002 1003]",
		entries(`<interval colour="red"/>`):                                                       "[] [] []",
		`<filter><stamp xmlns=""/></filter>`:                                                      "[1 2 3] [10 20 10] [1001 1002 1003]",
		`<filter><stamp xmlns="urn:other"/></filter>`:                                             "[] [] []",
		`<filter type="xpath" select="//sender-test-session[interval > 1002]"/>`:                  "[3] [10] [1003]",
		`<filter type="xpath" xmlns:s="urn:ietf:params:xml:ns:yang:ietf-stamp"
			select="/s:stamp/*/s:sender-test-session[s:dscp-value=20]/s:interval"/>`: "[2] [] [1002]",
	} {
		r := s.ok("<get-config><source><running/></source>" + filter + "</get-config>")
		if got := fmt.Sprint(textsOf(r, "stamp-session-id"), textsOf(r, "dscp-value"), textsOf(r, "interval")); got != want {
			t.Errorf("%s: got %s, want %s", filter, got, want)
		}
	}
}

// A freezingConn stops delivering what arrives, like a suspended client.
type freezingConn struct {
	net.Conn
	frozen atomic.Bool
}

func (c *freezingConn) Read(p []byte) (int, error) {
	for {
		if n, err := c.Conn.Read(p); err != nil {
			return 0, err
		} else if !c.frozen.Load() {
			return n, nil
		}
	}
}

func TestNetconfKillsAFrozenSession(t *testing.T) {
	d := dormant(t)
	conn := &freezingConn{Conn: d.dialNetconf()}
	victim, s := netconfOver(t, conn, sshConfig("admin", ssh.Password(password))), d.netconf()
	victim.write(clientHello("1.0") + endOfMessage)
	victim.ok(lock("running"))
	conn.frozen.Store(true)
	s.refuses(killSession(s.id), "invalid-value")
	s.ok(createSubscription, killSession(victim.id), lock("running"))
	s.notificationWith("<netconf-session-end", "<killed-by>"+s.id+"<")
	if ids := textsOf(s.ok(getSubtree("<netconf-state"+monitoringNS+"><sessions/></netconf-state>")), "session-id"); len(ids) != 1 {
		t.Errorf("the sessions are %s", ids)
	}
}
