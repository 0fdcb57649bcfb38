package integration

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"
)

// storyEvents are the notifications of a story that can be replayed.
var storyEvents = []string{"liveness-changed", "interval-closed", "alarm-raised", "interval-closed", "interval-closed", "alarm-cleared"}

var eventName = regexp.MustCompile(`</eventTime>\s*<([\w-]+)`)

func eventNames(notifications []string) (names []string) {
	for _, n := range notifications {
		names = append(names, eventName.FindStringSubmatch(n)[1])
	}
	return names
}

// notificationsUpTo returns the notifications before the next one of a name, and that one.
func (s *netconfSession) notificationsUpTo(name string) (before []string, last string) {
	s.t.Helper()
	for {
		n := s.notification()
		if strings.Contains(n, "<"+name) {
			return before, n
		}
		before = append(before, n)
	}
}

// hearStory returns the notifications of a story that can be replayed, as they came live.
func (d *daemon) hearStory(id int) []string {
	d.t.Helper()
	s := d.netconf()
	s.ok(createSubscription)
	d.tellStory(id)
	heard, last := s.notificationsUpTo("alarm-cleared")
	heard = slices.DeleteFunc(append(heard, last), func(n string) bool {
		return !slices.Contains(storyEvents, eventName.FindStringSubmatch(n)[1])
	})
	if got := eventNames(heard); !slices.Equal(got, storyEvents) {
		d.t.Fatalf("got %q, want %q", got, storyEvents)
	}
	return heard
}

func eventTime(t testing.TB, notification string) time.Time {
	t.Helper()
	return parseTime(t, textOf(notification, "eventTime"))
}

func TestNetconfReplayEqualsLive(t *testing.T) {
	needTools(t, "yanglint")
	d := loopback(t).start()
	live := d.hearStory(1)
	s := d.netconf()
	var sent []string
	replay := func(start, stop time.Time) []string {
		t.Helper()
		s.ok(createSubscriptionWith(timeLeaf("startTime", start) + timeLeaf("stopTime", stop)))
		replayed, end := s.notificationsUpTo("replayComplete")
		afterwards, last := s.notificationsUpTo("notificationComplete")
		wantLines(t, afterwards)
		sent = append(sent, end, last)
		return replayed
	}
	// Each subscription is over when it is complete, so the session may make another.
	wantLines(t, replay(longAgo, time.Now()), live...)
	for i, n := range live {
		at := eventTime(t, n)
		wantLines(t, replay(at, time.Now()), live[i:]...)
		wantLines(t, replay(at.Add(1), time.Now()), live[i+1:]...)
		wantLines(t, replay(longAgo, at), live[:i+1]...)
		wantLines(t, replay(longAgo, at.Add(-1)), live[:i]...)
	}

	s = d.netconf()
	request := establish("<stream>NETCONF</stream>" + timeLeaf("replay-start-time", longAgo))
	reply := s.ok(request)
	replayed, end := s.notificationsUpTo("replay-completed")
	wantLines(t, replayed, live...)
	contains(t, end, "<id>"+textOf(reply, "id")+"<")

	lint := fetchSchemas(d, s)
	lint("-t", "nc-rpc", "-O", writeFile(t, "state.xml", between(s.ok("<get/>"), "<data>", "</data>")), writeFile(t, "request.xml", envelope(request)))
	lint("-t", "nc-reply", "-R", writeFile(t, "request.xml", envelope(request)), writeFile(t, "reply.xml", reply))
	args := []string{"-t", "nc-notif", "-O", writeFile(t, "state.xml", between(s.ok("<get/>"), "<data>", "</data>"))}
	for i, n := range slices.Concat(replayed, sent[:2], []string{end}) {
		args = append(args, writeFile(t, fmt.Sprint(i, ".xml"), n))
	}
	lint(args...)

	// A restart changes nothing of what was said before it.
	d.set(testConfig(1)+"/test-session-enable", "false")
	s = d.restart().netconf()
	wantLines(t, replay(longAgo, eventTime(t, live[len(live)-1])), live...)
}

func TestNetconfReplayWithNcclient(t *testing.T) {
	needPython(t, "ncclient")
	d := loopback(t).start()
	d.tellStory(1)
	d.tellStory(2)
	d.run(python, "testdata/ncclient_replay.py", d.netconfPort(), password)
}

func TestNetconfReplayRefusals(t *testing.T) {
	s := dormant(t).netconf()
	now := time.Now()
	future := now.Add(time.Hour)

	// RFC 5277, section 2.1.1.
	s.refuses(createSubscriptionWith(timeLeaf("stopTime", future)), "missing-element", "<bad-element>startTime<")
	s.refuses(createSubscriptionWith(timeLeaf("startTime", future)), "bad-element", "<bad-element>startTime<")
	s.refuses(createSubscriptionWith(timeLeaf("startTime", now)+timeLeaf("stopTime", longAgo)), "bad-element", "<bad-element>stopTime<")
	s.refuses(createSubscriptionWith("<startTime>yesterday</startTime>"), "invalid-value", "startTime")

	// RFC 8639, section 2.4.2.1.
	const stream = "<stream>NETCONF</stream>"
	s.refuses(establish(stream+timeLeaf("replay-start-time", future)), "invalid-value", "replay-start-time")
	s.refuses(establish(stream+timeLeaf("replay-start-time", now)+timeLeaf("stop-time", longAgo)), "invalid-value", "stop-time")
	s.refuses(establish(stream+timeLeaf("stop-time", longAgo)), "invalid-value", "stop-time")
	s.refuses(establish(stream+"<replay-start-time>yesterday</replay-start-time>"), "invalid-value", "replay-start-time")
	contains(t, s.rpc(establish(push("operational", "/stamp-state", "on-change", "")+timeLeaf("replay-start-time", now))), "<rpc-error>", "replay")

	// None of them has left a subscription behind, and an empty history is no error.
	s.ok(createSubscriptionWith(timeLeaf("startTime", longAgo)))
	contains(t, s.notification(), "<replayComplete")
}
