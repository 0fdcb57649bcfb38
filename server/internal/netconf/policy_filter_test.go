package netconf

import (
	"encoding/xml"
	"strings"
	"testing"

	"github.com/stampd/stampd/server/internal/doc"
)

// onChangeRequest returns the parameters of an on-change subscription. A filter that
// starts with "<" is a subtree filter.
func onChangeRequest(datastore, filter string) string {
	element := "<datastore-subtree-filter>" + filter + "</datastore-subtree-filter>"
	if !strings.HasPrefix(filter, "<") {
		element = "<datastore-xpath-filter>" + escaped(filter) + "</datastore-xpath-filter>"
	}
	return "<establish-subscription><datastore>" + datastore + "</datastore>" + element + "<on-change/></establish-subscription>"
}

func escaped(text string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(text)) // a Builder does not fail
	return b.String()
}

// nested returns XML with some content inside the elements of a path.
func nested(path, content string) string {
	name, rest, more := strings.Cut(path, "/")
	if more {
		content = nested(rest, content)
	}
	return "<" + name + ">" + content + "</" + name + ">"
}

const (
	senderConfig = "stamp/stamp-session-sender"
	sessionState = "stamp-state/stamp-session-sender-state/test-session-state"
)

func readOnChangePolicy(t *testing.T, datastore, filter string) error {
	t.Helper()
	elements, err := doc.ParseXML([]byte(onChangeRequest(datastore, filter)))
	check(t, err)
	in := &input{Element: elements[0]}
	in.readPolicy(&policy{}, true)
	return in.err
}

func TestOnChangeTakesFiltersThatItCanFollow(t *testing.T) {
	for _, filter := range []string{
		"/", "/*", "//*", "/ietf-stamp:*", "//dscp-value | //history-stats",
		"//test-session-state[session-index=1]",
		"//test-session-state[session-index > 1 and starts-with(name, 'a')]",
		"//test-session-state[name='a']/history-stats",
		"//history-stats[../name='a'][two-way-loss/loss-count > 0]",
		"//session-index[.=1]/../history-stats",
		"//test-session-state[liveness-state='down']/name",
		"//test-session-state[alarm]/(name, alarm)",
		"//test-session-state[current-stats/sent-packets > 0]/totals",
		"//test-session-state[last()]/current-stats",
		"//test-session-state[session-index=//sender-test-session[name='a']/stamp-session-id]/totals",
		"/stamp-state/stamp-session-refl-state/test-session-state[1]",
		"//sender-test-session[name='a' or count(threshold) > 1]",
		"//sender-test-session/threshold[1]",
		"/stamp[1]/stamp-session-sender[1]/sender-test-session",
		"/stamp/stamp-session-reflector[reflector-enable='true']/ref-wait",
		"/*[local-name()='stamp']/*/*[local-name(.)='sender-test-session'][*[local-name()='name']='a']",
		"//*[local-name()='sender-test-session' and *[local-name()='name']='a']",
		"//key[derived-from-or-self(crypto-algorithm, 'hmac-sha-256')]",
		"<stamp/><stamp-state/>",
		nested(sessionState, "<name>a</name>"),
		nested(sessionState, "<session-index>1</session-index><history-stats/>"),
		nested(sessionState, "<liveness-state>down</liveness-state><name/><totals/>"),
		nested(sessionState+"/current-stats", "<sent-packets>5</sent-packets>"),
		nested(senderConfig+"/sender-test-session", "<dscp-value>10</dscp-value>"),
	} {
		if err := readOnChangePolicy(t, "operational", filter); err != nil {
			t.Errorf("%s: %v", filter, err)
		}
	}
	// Running has no state for a condition to read.
	check(t, readOnChangePolicy(t, "running", "//key[not(send-lifetime-active)]"))
}

func TestOnChangeRefusesFiltersThatItCannotFollow(t *testing.T) {
	const (
		ofSessions = "which entries sender-test-session has"
		ofHistory  = "which entries history-stats has"
	)
	for filter, cause := range map[string]string{
		"//sender-test-session[1]/dscp-value":                                     ofSessions,
		"(//dscp-value)[last()]":                                                  ofSessions,
		"//sender-test-session[count(../sender-test-session) > 1]":                ofSessions,
		"//sender-test-session[name='a']/following-sibling::*":                    ofSessions,
		"//sender-test-session[name='a']/../sender-enable":                        ofSessions,
		"/stamp[contains(., 'a')]//ref-wait":                                      ofSessions,
		"//test-session-state[session-index=//sender-test-session/interval]/name": ofSessions,
		"//history-stats[last()]":                                                 ofHistory,
		"//test-session-state[history-stats]/name":                                ofHistory,
		"deref(//security/key-chain)/..":                                          "which entries",
		"//test-session-state[totals/sent-packets > 0]/name":                      "sent-packets, which is sampled",
		"//key[send-lifetime-active='true']":                                      "send-lifetime-active, which is sampled",
		"//sender-test-session[../sender-enable='true']":                          "depends on sender-enable",
		"//test-session-state[current()/stamp/*/sender-enable='true']/name":       "depends on sender-enable",
		"//test-session-state[liveness-state='down']":                             "select nothing of history-stats",
		"//*" + strings.Repeat("[following::*", 3) + "]]]":                        "too complex",

		nested(senderConfig, "<sender-enable>true</sender-enable>"):                             "depends on sender-enable",
		nested(sessionState, "<liveness-state>down</liveness-state>"):                           "select nothing of history-stats",
		nested("key-chains/key-chain/key", "<send-lifetime-active>true</send-lifetime-active>"): "which is sampled",
	} {
		err := readOnChangePolicy(t, "operational", filter)
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, want %s", filter, err, cause)
		}
	}
}
