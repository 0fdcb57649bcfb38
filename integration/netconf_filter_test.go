package integration

import (
	"fmt"
	"html"
	"regexp"
	"strings"
	"testing"
)

func getByXPath(expression string) string {
	return `<get><filter type="xpath" xmlns:s="urn:ietf:params:xml:ns:yang:ietf-stamp" select="` + html.EscapeString(expression) + `"/></get>`
}

func onChangeByXPath(datastore, expression string) string {
	return push(datastore, html.EscapeString(expression), "on-change", "")
}

// withThreeTests returns a session on a daemon with tests that do not run. Test 1 is
// named a, and the others have DSCP 10.
func withThreeTests(t *testing.T) *netconfSession {
	s := dormant(t).netconf()
	for id, leaves := range []string{"<name" + extensionsNS + ">a</name>", "<dscp-value>10</dscp-value>", "<dscp-value>10</dscp-value>"} {
		s.ok(editConfig("running", testXML(id+1, toLoopback+leaves)))
	}
	return s
}

func TestXPathFilterOfGet(t *testing.T) {
	s := withThreeTests(t)
	for expression, want := range map[string]string{
		"/s:stamp/s:*":  "[1 2 3]",
		"/ietf-stamp:*": "[1 2 3]",
		"//sender-test-session[dscp-value=10][position()=2]": "[3]",
		"//sender-test-session[dscp-value=true()]":           "[2 3]",
		"//sender-test-session[re-match(name, '[a-z]')]":     "[1]",
		"//sender-test-session[10 = ../*/dscp-value]":        "[1 2 3]",
	} {
		if got := fmt.Sprint(textsOf(s.ok(getByXPath(expression)), "stamp-session-id")); got != want {
			t.Errorf("%s: got %s, want %s", expression, got, want)
		}
	}
	s.refuses(getByXPath("/stamp[1]] junk"), "invalid-value", "at character 10")
	s.refuses(getByXPath("count(/stamp)"), "invalid-value", "selects no nodes")

	// A key cannot be guessed by a condition on it.
	s.ok(editConfig("running", `<key-chains xmlns="urn:ietf:params:xml:ns:yang:ietf-key-chain"><key-chain><name>k</name><key><key-id>7</key-id>`+
		"<crypto-algorithm>hmac-sha-256</crypto-algorithm><key-string><keystring>hush-hush</keystring></key-string></key></key-chain></key-chains>"))
	contains(t, s.ok(getByXPath("//key[crypto-algorithm='hmac-sha-256' and not(key-string or contains(/, 'hush'))]")), "<key-id>7<")
}

func TestXPathFilterOfAStreamIsABoolean(t *testing.T) {
	d := dormant(t)
	legacy, modern := d.netconf(), d.netconf()
	const expression = "not(/netconf-session-start) and count(/ietf-netconf-notifications:*/edit) = 2"
	legacy.ok(`<create-subscription><filter type="xpath" select="` + expression + `"/></create-subscription>`)
	modern.ok(establish("<stream>NETCONF</stream><stream-xpath-filter>" + expression + "</stream-xpath-filter>"))
	d.netconf().ok(editConfig("running", refWait(71)))
	d.set(reflectorConfig, "{ref-wait: 72, max-flows: 1000}")
	for _, s := range []*netconfSession{legacy, modern} {
		contains(t, s.notification(), "ref-wait</target>", "max-flows</target>")
	}
}

func TestOnChangeFilterIsFollowedOrRefused(t *testing.T) {
	s := withThreeTests(t)
	const first = "//sender-test-session[1]/dscp-value"
	s.refuses(establish(onChangeByXPath("running", first)), "invalid-value", ":filter-unsupported<", "by their key")

	id := textOf(s.ok(establish(onChangeByXPath("running", "//sender-test-session[name='a']/delay-bin-bound"))), "id")
	s.notificationWith("<push-update")
	s.refuses(onSubscription("modify", id, onChangeByXPath("running", first)), "invalid-value", ":filter-unsupported<")
	const bound = "<delay-bin-bound" + extensionsNS + ">5</delay-bin-bound>"
	s.ok(editConfig("running", testXML(2, bound)), editConfig("running", testXML(1, bound)))
	contains(t, s.notification(), "<operation>create<", "sender-test-session=1/stampd-extensions:delay-bin-bound=5<")

	// What is fit for one datastore may not be for the other.
	id = textOf(s.ok(establish(onChangeByXPath("running", "//key[not(send-lifetime-active)]"))), "id")
	s.refuses(onSubscription("modify", id, "<datastore"+pushNS+">operational</datastore>"), "invalid-value", "which is sampled")

	s.ok(establish(push("running", "//sender-test-session[2]/dscp-value", "periodic", "<period>360000</period>")))
	s.notificationWith("<push-update", "<stamp-session-id>2<", "<dscp-value>10<")
	id = textOf(s.ok(establish(push("running", "1 + 1", "periodic", "<period>360000</period>"))), "id")
	s.notificationWith("<id>"+id+"<", "<datastore-contents></datastore-contents>")
}

// TestFiltersInTheDocs tries the expression at the start of each row of a table.
func TestFiltersInTheDocs(t *testing.T) {
	s := dormant(t).netconf()
	page := readFile(t, "..", "docs", "filters.md")
	for heading, try := range map[string]func(expression string){
		"| Expression |": func(e string) { s.ok(getByXPath(e)) },
		"| Stream filter |": func(e string) {
			s.ok(establish("<stream>NETCONF</stream><stream-xpath-filter>" + html.EscapeString(e) + "</stream-xpath-filter>"))
		},
		"| Accepted |": func(e string) { s.ok(establish(onChangeByXPath("operational", e))) },
		"| Refused |": func(e string) {
			s.refuses(establish(onChangeByXPath("operational", e)), "invalid-value", "on-change cannot follow")
		},
	} {
		_, rest, _ := strings.Cut(page, heading)
		table, _, _ := strings.Cut(rest, "\n\n")
		rows := regexp.MustCompile("(?m)^\\| `([^`]*)`").FindAllStringSubmatch(table, -1)
		if len(rows) == 0 {
			t.Errorf("the page has no table that starts with %s", heading)
		}
		for _, row := range rows {
			try(row[1])
		}
	}
}
