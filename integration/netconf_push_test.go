package integration

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

func establish(parameters string) string {
	return "<establish-subscription" + subscribeNS + ">" + parameters + "</establish-subscription>"
}

// push returns the parameters of a subscription to a datastore.
func push(datastore, xpath, trigger, parameters string) string {
	return fmt.Sprintf(`<datastore%s xmlns:ds="urn:ietf:params:xml:ns:yang:ietf-datastores">ds:%s</datastore>`+
		"<datastore-xpath-filter%[1]s>%[3]s</datastore-xpath-filter><%[4]s%[1]s>%[5]s</%[4]s>", pushNS, datastore, xpath, trigger, parameters)
}

func onSubscription(verb, id, parameters string) string {
	return fmt.Sprintf("<%s-subscription%s><id>%s</id>%s</%[1]s-subscription>", verb, subscribeNS, id, parameters)
}

func TestNetconfAndGNMIHearEachOther(t *testing.T) {
	d, leaves := reflecting(t)
	s, watcher := d.netconf(), d.onChange(reflectorConfig)
	s.ok(createSubscription, editConfig("running", refWait(77)))
	watcher.expect("ref-wait=77")
	s.notificationWith("<netconf-config-change", "<session-id>"+s.id+"<", "ietf-stamp:ref-wait</target>")
	d.set(reflectorConfig, "{ref-wait: 78}")
	contains(t, s.notification(), "<netconf-config-change", "<username>admin<", "<session-id>0<", "<operation>replace<")
	contains(t, s.ok(getConfig("running")), "<ref-wait>78<")
	eventually(t, func() error { return lacks(d.log(), "user=admin protocol=netconf", "user=admin protocol=gnmi") })

	s.ok(editConfig("running", testXML(1, leaves)))
	contains(t, s.notificationWith("<interval-closed"), "<rcv-packets>5<")
	s.notificationWith("<test-finished", "<stamp-session-id>1<")
	s.refuses(createSubscription, "operation-failed")
	s.refuses(establish("<stream>NETCONF</stream>"), "operation-not-supported")
}

func TestNetconfPushOnChange(t *testing.T) {
	d := dormant(t)
	s := d.netconf()
	expect := func(want string) {
		t.Helper()
		n := s.notification()
		got := fmt.Sprint(textsOf(n, "operation"), textsOf(n, "target"))
		if got = strings.ReplaceAll(got, "/ietf-stamp:stamp/stamp-session-reflector/", ""); got != want {
			t.Fatalf("got %s, want %s:\n%s", got, want, n)
		}
	}
	id := textOf(s.ok(establish(push("running", "/ietf-stamp:stamp", "on-change", "<sync-on-start>false</sync-on-start>"))), "id")
	d.set(entryConfig(1), "{allowed-sender-prefix: [10.1.0.0/16, 10.2.0.0/16]}")
	expect("[create] [reflector-test-session=1]")
	d.set(entryConfig(1), "{allowed-sender-prefix: [10.2.0.0/16, 10.3.0.0/16]}")
	const list = "reflector-test-session=1/stampd-extensions:allowed-sender-prefix="
	expect("[delete create] [" + list + "10.1.0.0%2F16 " + list + "10.3.0.0%2F16]")

	// What an hour of dampening holds back comes out when the subscription is modified.
	dampen := func(period string) {
		s.ok(onSubscription("modify", id, "<on-change"+pushNS+"><dampening-period>"+period+"</dampening-period></on-change>"))
	}
	dampen("360000")
	check(t, d.tryDelete(entryConfig(1)))
	expect("[delete] [reflector-test-session=1]")
	d.set(reflectorConfig, "{ref-wait: 71}")
	d.set(reflectorConfig, "{ref-wait: 72}")
	dampen("0")
	contains(t, s.notification(), "<operation>create<", ">72</ref-wait>")

	s.ok("<resync-subscription" + pushNS + "><id>" + id + "</id></resync-subscription>")
	contains(t, s.notification(), "<push-update", "<ref-wait>72<")
	other := d.netconf()
	other.refuses(onSubscription("delete", id, ""), "invalid-value", ":no-such-subscription<")
	other.ok(onSubscription("kill", id, ""))
	contains(t, s.notification(), "<subscription-terminated")
}

func TestNetconfPushRefusalsAndStopTime(t *testing.T) {
	s := dormant(t).netconf()
	for parameters, reason := range map[string]string{
		push("operational", "/stamp", "periodic", "<period>9</period>"): ":period-unsupported<",
		push("candidate", "/stamp", "on-change", ""):                    ":datastore-not-subscribable<",
		push("running", "/stamp[", "on-change", ""):                     ":filter-unsupported<",
		"<stream>NETCONF</stream><encoding>encode-json</encoding>":      ":encoding-unsupported<",
		"<stream>syslog</stream>":                                       "the only stream",
	} {
		s.refuses(establish(parameters), "invalid-value", reason)
	}
	id := textOf(s.ok(establish(push("running", "/stamp", "periodic", "<period>360000</period>")+
		"<stop-time>"+time.Now().Add(3*time.Second).Format(time.RFC3339Nano)+"</stop-time>")), "id")
	contains(t, s.notification(), "<push-update", "<sender-enable>false<")
	eventually(t, func() error { return lacks(s.rpc(onSubscription("modify", id, "")), ":no-such-subscription<") })
}
