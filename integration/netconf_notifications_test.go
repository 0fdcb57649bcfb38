package integration

import (
	"fmt"
	"html"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"
)

// neverSent has the notifications of the served modules that stampd has no cause for.
var neverSent = []string{
	"netconf-capability-change", "yang-library-change", "yang-library-update", // the modules never change
	"replayComplete", "notificationComplete", "replay-completed", // there is no replay
	"subscription-started", "subscription-completed", "subscription-modified", // nor a configured subscription
	"subscription-suspended", "subscription-resumed", // a slow subscriber is ended
}

var notificationStatement = regexp.MustCompile(`(?m)^\s*notification ([\w-]+) \{`)

// notificationsToExpect returns the start tags of all that the daemon can send.
func notificationsToExpect(s *netconfSession, schemaDir string) (tags []string) {
	for _, module := range moduleCapability.FindAllStringSubmatch(s.hello, -1) {
		for _, m := range notificationStatement.FindAllStringSubmatch(readFile(s.t, schemaDir, module[1]+".yang"), -1) {
			if !slices.Contains(neverSent, m[1]) {
				tags = append(tags, "<"+m[1]+" ")
			}
		}
	}
	return tags
}

// namedKeyChainXML returns the config of a key chain that has one key.
func namedKeyChainXML(name, operation, secret string) string {
	return fmt.Sprintf(`<key-chains xmlns="urn:ietf:params:xml:ns:yang:ietf-key-chain"><key-chain operation="%s"><name>%s</name>`+
		"<key><key-id>1</key-id><crypto-algorithm>hmac-sha-256</crypto-algorithm><key-string><keystring>%s</keystring>"+
		"</key-string></key></key-chain></key-chains>", operation, html.EscapeString(name), secret)
}

func binBoundXML(operation string, bound int) string {
	return fmt.Sprintf(`<delay-bin-bound%s operation="%s">%d</delay-bin-bound>`, extensionsNS, operation, bound)
}

// causeEveryEvent brings about each notification of the event stream in each of its
// forms. The last is a netconf-session-end for a bad hello.
func causeEveryEvent(d *daemon, leaves string) {
	s := d.netconf()
	s.ok(createSubscription)
	edit := func(config string) { s.ok(editConfig("running", config)) }

	edit(testXML(1, leaves+"<name"+extensionsNS+">&lt;Zürich&gt;</name><liveness"+extensionsNS+"><enable>true</enable></liveness>"+
		"<threshold"+extensionsNS+"><metric>delay-avg</metric><direction>two-way</direction><raise>2</raise><clear>1</clear></threshold>"))
	s.notificationWith("<test-finished")
	edit(testXML(1, "<threshold"+extensionsNS+` operation="delete"><metric>delay-avg</metric><direction>two-way</direction></threshold>`))
	edit(testXML(1, "<test-session-enable>false</test-session-enable>"+binBoundXML("create", 5)))
	edit(testXML(1, binBoundXML("delete", 5)))
	check(d.t, d.tryDelete(testConfig(1)))
	for _, name := range []string{`it's <&> ietf-stamp:`, `"quoted"`, `it's "both"`} {
		edit(namedKeyChainXML(name, "create", "0123456789abcdef"))
		edit(namedKeyChainXML(name, "merge", "fedcba9876543210"))
		edit(namedKeyChainXML(name, "delete", "fedcba9876543210"))
	}

	const confirmed = "<commit><confirmed/></commit>"
	s.ok(confirmed, confirmed, "<commit/>", confirmed, "<cancel-commit/>")
	s.ok(editConfig("candidate", refWait(77)), "<commit><confirmed/><confirm-timeout>1</confirm-timeout></commit>")
	s.notificationWith("<confirm-event>timeout<")

	d.netconf().ok("<close-session/>")
	s.notificationWith("<termination-reason>closed<")
	victim := d.netconf()
	victim.ok(lock("running"))
	s.ok(killSession(victim.id))
	s.notificationWith("<termination-reason>killed<")
	check(d.t, d.netconf().conn.Close())
	s.notificationWith("<termination-reason>dropped<")
	d.rawNetconf("admin", ssh.Password(password)).write(clientHello("2.0") + endOfMessage)
}

// A client that works from the served schemas drops a notification that they do not allow.
func TestNetconfNotificationsAreValid(t *testing.T) {
	needTools(t, "yanglint")
	needLibnetconf2(t)
	d, leaves := reflecting(t)
	s := d.netconf()
	schemaDir := downloadSchemas(d, s)
	streamClient := d.spawn(d.libnetconf2("stream"))
	pushClient := d.spawn(d.libnetconf2("push"))
	await := func(client *process, text string) {
		t.Helper()
		eventually(t, func() error {
			out := client.output()
			if strings.Contains(out, "FAILED") {
				t.Fatalf("libnetconf2 has given up:\n%s", out)
			}
			return lacks(out, text)
		})
	}
	await(streamClient, "<ok")
	await(pushClient, "<push-update")
	s.ok(establish("<stream>NETCONF</stream>"))
	id := textOf(s.ok(establish(push("operational", "/stamp | /stamp-state | /key-chains", "on-change", ""))), "id")

	causeEveryEvent(d, leaves)
	var sent []string
	takeUntil := func(text string) {
		for len(sent) == 0 || !strings.Contains(sent[len(sent)-1], text) {
			sent = append(sent, s.notification())
		}
	}
	takeUntil(">bad-hello<")
	await(streamClient, ">bad-hello<")
	await(pushClient, ">77</ref-wait>")
	s.ok(onSubscription("kill", id, ""), onSubscription("kill", textOf(pushClient.output(), "id"), ""))
	takeUntil("<subscription-terminated")
	await(pushClient, "<subscription-terminated")

	want := append(notificationsToExpect(s, schemaDir), "<server>", "<killed-by>", "delay-bin-bound[.=",
		">start<", ">extend<", ">complete<", ">cancel<", ">timeout<")
	contains(t, strings.Join(sent, "\n"), want...)
	parsed := streamClient.output() + pushClient.output()
	contains(t, strings.ReplaceAll(parsed, "<server/>", "<server>"), want...)

	state := writeFile(t, "state.xml", between(s.ok("<get/>"), "<data>", "</data>"))
	args := []string{"-t", "nc-notif", "-O", state}
	for i, n := range sent {
		args = append(args, writeFile(t, fmt.Sprint(i, ".xml"), n))
	}
	linter(d, s, schemaDir)(args...)
}

func TestNetconfConfigChangeNamesItsTarget(t *testing.T) {
	d := dormant(t)
	d.test(1, "session-reflector-ip: 127.0.0.1")
	s := d.netconf()
	s.ok(createSubscription)
	const bound = "/stamp/stamp-session-sender/sender-test-session[stamp-session-id='1']/delay-bin-bound"
	const secret = "0123456789abcdef"
	for _, c := range [][2]string{
		{testXML(1, binBoundXML("create", 5)+binBoundXML("create", 7)), "[create create] [" + bound + "[.='5'] " + bound + "[.='7']]"},
		{testXML(1, binBoundXML("delete", 5)+binBoundXML("create", 9)), "[delete create] [" + bound + "[.='5'] " + bound + "[.='9']]"},
		{testXML(1, binBoundXML("delete", 7)+binBoundXML("delete", 9)), "[delete delete] [" + bound + "[.='7'] " + bound + "[.='9']]"},
		{namedKeyChainXML(`it's`, "create", secret), `[create] [/key-chains/key-chain[name="it's"]]`},
		{namedKeyChainXML(`"a"`, "create", secret), `[create] [/key-chains/key-chain[name='"a"']]`},
		// No target can name this one, and the other key chains are still there.
		{namedKeyChainXML(`'"`, "create", secret), "[replace] [/key-chains]"},
		{namedKeyChainXML(`'"`, "delete", secret), "[replace] [/key-chains]"},
	} {
		s.ok(editConfig("running", c[0]))
		n := s.notificationWith("<netconf-config-change")
		if got := withoutModules(fmt.Sprint(textsOf(n, "operation"), textsOf(n, "target"))); got != c[1] {
			t.Errorf("%s:\n got %s\nwant %s", c[0], got, c[1])
		}
	}
}

var withoutModules = strings.NewReplacer("ietf-stamp:", "", "stampd-extensions:", "", "ietf-key-chain:", "", "&#34;", `"`).Replace

// selectByErrorPath has libxml2 evaluate the error-path of a reply on the request's
// config, and print the text of what it selects.
const selectByErrorPath = `
import sys
from lxml import etree
path = etree.fromstring(sys.argv[1].encode()).find(".//{*}error-path")
prefixes = {p: ns for p, ns in path.nsmap.items() if p}
for e in etree.fromstring(sys.argv[2]).getroottree().xpath(path.text, namespaces=prefixes):
    print(next(e.itertext()), end=";")
`

func TestNetconfErrorPathSelectsTheNode(t *testing.T) {
	needPython(t, "lxml")
	d := dormant(t)
	s := d.netconf()
	expect := func(config, want string) {
		t.Helper()
		s.ok(editConfig("running", strings.ReplaceAll(config, `"create"`, `"merge"`)))
		reply := s.rpc(editConfig("running", config))
		if got := d.run(python, "-c", selectByErrorPath, reply, config); got != want+";" {
			t.Errorf("the path selects %q, want %q:\n%s", got, want, reply)
		}
	}
	for _, name := range []string{`it's`, `"a"`, `'it's "both"'`} {
		expect(namedKeyChainXML(name, "create", "0123456789abcdef"), name)
	}
	expect(testXML(1, toLoopback+binBoundXML("merge", 5)+binBoundXML("create", 7)), "7")
}

func TestNetconfListsItsStream(t *testing.T) {
	s := dormant(t).netconf()
	contains(t, s.hello,
		"urn:ietf:params:xml:ns:netconf:notification:1.0?module=notifications&amp;revision=2008-07-14<",
		"urn:ietf:params:xml:ns:netmod:notification?module=nc-notifications&amp;revision=2008-07-14<")
	streams := s.ok(getSubtree(`<netconf xmlns="urn:ietf:params:xml:ns:netmod:notification"><streams/></netconf>`))
	if got := fmt.Sprint(textsOf(streams, "name"), textsOf(streams, "replaySupport")); got != "[NETCONF] [true]" {
		t.Errorf("the streams are %s", streams)
	}
	s.ok("<create-subscription><stream>" + textOf(streams, "name") + "</stream></create-subscription>")
}

// OpenDaylight compiles the modules with all their features, whatever the hello says.
func TestNetconfSchemasCompileWithAllFeatures(t *testing.T) {
	needTools(t, "yanglint")
	d := dormant(t)
	dir := downloadSchemas(d, d.netconf())
	modules, err := filepath.Glob(filepath.Join(dir, "*.yang"))
	check(t, err)
	out, err := d.command(append([]string{"yanglint", "-D", "-p", dir}, modules...)...).CombinedOutput()
	if err != nil || strings.Contains(string(out), "confirm-event") {
		t.Errorf("yanglint: %v\n%s", err, out)
	}
}
