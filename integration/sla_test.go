package integration

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
)

const continuous = "number-of-packets: forever, measurement-interval: 1, interval: 10000, "

// An slaWatcher follows session 1 on both protocols.
type slaWatcher struct {
	gnmi    *subscription
	netconf *netconfSession
}

func (d *daemon) watchSLA(node string) slaWatcher {
	w := slaWatcher{d.onChange(testState(1) + node), d.netconf()}
	w.netconf.ok(createSubscription)
	return w
}

// liveness expects just these changes next. An empty one is the leaf's removal.
func (w slaWatcher) liveness(states ...string) {
	w.gnmi.t.Helper()
	for _, state := range states {
		w.gnmi.expect(strings.TrimSuffix("liveness-state="+state, "="))
		if n := w.netconf.notificationWith("<liveness-changed"); textOf(n, "liveness-state") != state {
			w.gnmi.t.Fatalf("want %q, got %s", state, n)
		}
	}
}

func TestLivenessFollowsTheLink(t *testing.T) {
	a, b := pair(t)
	b.start().reflect("")
	sender := a.start()
	w := sender.watchSLA("/liveness-state")
	// So many probes that a stall of the host is no outage.
	sender.test(1, continuous+"loss-timeout: 60000, liveness: {enable: true, multiplier: 50}")
	w.liveness("up")
	b.ip("link set eth1 down")
	w.liveness("down")
	sender.get(testState(1)).want("liveness-state=down totals/loss-count=0")
	b.ip("link set eth1 up")
	w.liveness("up")

	// Edits of liveness and thresholds leave the run alone, so its numbers go on.
	sender.set(testConfig(1), "{liveness: {enable: false}}")
	w.liveness("")
	sent := sender.get(testState(1)).count("totals/sent-packets")
	sender.await(testState(1), fmt.Sprintf("totals/sent-packets=%d..", sent+5))
	sender.set(testConfig(1), "{liveness: {enable: true, multiplier: 60}, threshold: [{metric: delay-max, direction: two-way, raise: 1e12}]}")
	w.liveness("up")
	eventually(t, func() error {
		state := sender.get(testState(1))
		return state.differ(fmt.Sprint("current-stats/last-sent-seq=", state.count("totals/sent-packets")-1))
	})

	// What was learnt of one reflector says nothing of another.
	sender.set(testConfig(1), "{session-reflector-ip: 'fd00:1::2', session-reflector-udp-port: 5001}")
	w.liveness("", "down")
	check(t, sender.tryDelete(testConfig(1)))
	w.netconf.notificationWith("<liveness-changed")
}

func TestShortOutagesAreNotMerged(t *testing.T) {
	a, b := pair(t)
	b.start().reflect("")
	// The state is down only from the sending of probe 4 of each 5 to its reply.
	b.filter("udp dport 862 numgen inc mod 5 { 1, 2, 3 } drop")
	sender := a.start()
	w := sender.watchSLA("/liveness-state")
	sender.test(1, "number-of-packets: 50, interval: 40000, loss-timeout: 500, liveness: {enable: true}")
	var states []string
	for n := ""; !strings.Contains(n, "<test-finished"); n = w.netconf.notification() {
		if state := textOf(n, "liveness-state"); state != "" {
			states = append(states, state)
			w.gnmi.expect("liveness-state=" + state)
		}
	}
	// If the host sends probe 3 late, it is not yet overdue by then.
	if len(states) < 3 || strings.Join(states, " ") != "up"+strings.Repeat(" down up", len(states)/2) {
		t.Errorf("got %q", states)
	}
}

func TestLongPathStaysUp(t *testing.T) {
	sender := loopback(t).start()
	w := sender.watchSLA("/liveness-state")
	sender.toPeer(1, "number-of-packets: 150, interval: 10000, loss-timeout: 3000, liveness: {enable: true}", func(_ int, request []byte, send func([]byte)) {
		time.Sleep(time.Second)
		send(answerNow(request))
	})
	sender.result(1).want("rcv-packets=150")
	sender.set(testConfig(1), "{liveness: {enable: false}}")
	w.liveness("up", "")
}

func TestAlarmsAreRaisedAndCleared(t *testing.T) {
	a, b := pair(t)
	b.start().reflect("")
	// Each repeat is an interval. They lose 30 %, 10 % and nothing on the way there.
	b.filter("udp dport 862 numgen inc mod 30 { 2, 4, 6, 12 } drop")
	sender := a.start()
	w := sender.watchSLA("/alarm[metric=loss-ratio][direction=near-end]/value")
	sender.test(1, `number-of-packets: 10, repeat: 2, loss-timeout: 500, threshold: [
		{metric: loss-ratio, direction: near-end, raise: 20, clear: 5}, {metric: loss-ratio, direction: far-end, raise: 0},
		{metric: delay-avg, direction: two-way, raise: 1}, {metric: delay-variation-max, direction: far-end, raise: 1e10}]`)
	w.gnmi.expect("value=30", "/value")
	for _, parts := range [][]string{
		{"<interval-closed"}, {"<alarm-raised", ">delay-avg<", ">two-way<"}, {"<alarm-raised", ">loss-ratio<", ">near-end<", "<value>30"},
		{"<interval-closed"}, {"<interval-closed"}, {"<alarm-cleared", ">loss-ratio<", ">near-end<", "<value>0"},
	} {
		n := w.netconf.notification()
		for strings.Contains(n, "<netconf-") || strings.Contains(n, "<test-finished") {
			n = w.netconf.notification()
		}
		contains(t, n, parts...)
	}
	state := sender.get(testState(1))
	state.want(fmt.Sprintf("!alarm[near-end][loss-ratio]/value alarm[two-way][delay-avg]/value=%s..%[1]s alarm[two-way][delay-avg]/raised-time=%s",
		state.values["history-stats[1]/two-way-delay/delay/avg"], state.values["history-stats[1]/end-time"]))

	check(t, sender.tryDelete(testConfig(1)+"/threshold[metric=delay-avg][direction=two-way]"))
	if n := w.netconf.notificationWith("<alarm-cleared", ">delay-avg<"); strings.Contains(n, "<value>") {
		t.Errorf("a removed threshold has a value: %s", n)
	}
	sender.get(testState(1)).want("!alarm[two-way][delay-avg]/value sender-session-state=ready totals/sent-packets=30")
	refused(t, sender.trySet(testConfig(1), "{test-session-reflector-mode: stateless}"), codes.InvalidArgument, "stateful")
	refused(t, sender.trySet(testConfig(1), "{threshold: [{metric: delay-max, direction: two-way, raise: 1, clear: 2}]}"), codes.InvalidArgument, "above raise")
}

func slots(direction string, available, unavailable, undetermined, highLoss int) string {
	return fmt.Sprintf(" availability/%s/available-slots=%d availability/%[1]s/unavailable-slots=%[3]d"+
		" availability/%[1]s/undetermined-slots=%[4]d availability/%[1]s/high-loss-slots=%[5]d ", direction, available, unavailable, undetermined, highLoss)
}

func TestAvailabilityIsExact(t *testing.T) {
	a, b := pair(t)
	b.start().reflect("")
	// Probes 10 to 21, 24 and 40 to 42 are lost on the way there, 66 to 72 and 90 on the way back.
	b.filter("udp dport 862 numgen inc mod 100 { 10-21, 24, 40-42 } drop")
	a.filter("udp sport 862 numgen inc mod 84 { 50-56, 74 } drop")
	sender := a.start()
	sender.test(1, "number-of-packets: 100, availability: {enable: true, consecutive-slots: 5}")
	sender.result(1).want(slots("two-way", 78, 22, 0, 24) + slots("near-end", 85, 15, 0, 16) + slots("far-end", 77, 7, 16, 8))
	sender.test(2, `number-of-packets: 100, test-session-reflector-mode: stateless,
		availability: {enable: true, slot-probes: 10, high-loss-threshold: 30, consecutive-slots: 2}`)
	sender.result(2).want(slots("two-way", 3, 7, 0, 5) + "!availability/near-end/available-slots")
}

func TestDelayBins(t *testing.T) {
	sender := loopback(t).start()
	// The reflector's clock is 10 s behind, right, or 10 s ahead.
	sender.toPeer(1, "delay-bin-bound: [5000000000, -5000000000]", func(seq int, request []byte, send func([]byte)) {
		now := ntp(time.Now().Add([]time.Duration{-10, 0, 10, 10}[seq%4] * time.Second))
		send(replyTo(request, now, now))
	})
	const want = `delay-bin[0]/two-way=0 delay-bin[1]/two-way=20 delay-bin[2]/two-way=0 delay-bin[0]/near-end=5 delay-bin[1]/near-end=5
		delay-bin[2]/near-end=10 delay-bin[0]/far-end=10 delay-bin[2]/far-end=5 !delay-bin[0]/lower-bound delay-bin[0]/upper-bound=-5000000000
		delay-bin[2]/lower-bound=5000000000 !delay-bin[2]/upper-bound !availability/two-way/available-slots`
	sender.result(1).want(want)
	sender.get(testState(1) + "/history-stats[session-index=1]").want(want)
	sender.get(testState(1)).want("!liveness-state")
}

func TestAlignedAndSuspectIntervals(t *testing.T) {
	sender := loopback(t).start()
	sender.toPeer(1, "number-of-packets: forever, measurement-interval: 1, interval: 250000, align-intervals: true",
		func(_ int, request []byte, send func([]byte)) { send(answerNow(request)) })
	state := sender.await(testState(1), "history-stats[3]/sent-packets=0.. current-stats/sent-packets=1..")
	state.want("history-stats[1]/suspect=true")
	for i := 1; i <= 3; i++ {
		h := fmt.Sprintf("history-stats[%d]/", i)
		if end, err := time.Parse(time.RFC3339Nano, state.values[h+"end-time"]); err != nil || end.Nanosecond() != 0 {
			t.Errorf("interval %d ends at %v (%v)", i, end, err)
		}
		if i > 1 {
			state.want(fmt.Sprint(h, "suspect=", state.count(h+"missed-slots") > 0))
		}
	}
	sender.set(testConfig(1), "{measurement-interval: 3600, align-intervals: false}")
	sender.await(testState(1), "current-stats/last-sent-seq=1..7")
	sender.netconf().ok(controlTest("stop", 1))
	sender.result(1).want("suspect=true")
}

func TestPoissonGaps(t *testing.T) {
	sender := loopback(t).start()
	const n = 300
	sent := make(chan uint64, n)
	sender.toPeer(1, fmt.Sprint("interval: 10000, send-schedule: poisson, number-of-packets: ", n), func(_ int, request []byte, send func([]byte)) {
		sent <- be.Uint64(request[4:])
		send(answerNow(request))
	})
	sender.result(1).want(fmt.Sprint("rcv-packets=", n))
	var times, gaps []float64
	for range len(sent) {
		times = append(times, float64(<-sent)/(1<<32)*100)
	}
	slices.Sort(times)
	for i := range times[1:] {
		gaps = append(gaps, times[i+1]-times[i])
	}
	// The Kolmogorov-Smirnov distance from the exponential distribution is 0.63 for periodic gaps.
	slices.Sort(gaps)
	for i, gap := range gaps {
		if distance := math.Abs(1 - math.Exp(-gap) - float64(i)/n); distance > 0.25 {
			t.Fatalf("%d of %d gaps are below %.2f intervals", i, len(gaps), gap)
		}
	}
}

func TestStalledDaemonBlamesNoPath(t *testing.T) {
	sender := loopback(t).start()
	w := sender.watchSLA("/liveness-state")
	sender.toPeer(1, "number-of-packets: forever, interval: 50000, loss-timeout: 30000, liveness: {enable: true, multiplier: 8}", func(_ int, request []byte, send func([]byte)) {
		time.Sleep(500 * time.Millisecond)
		send(answerNow(request))
	})
	w.liveness("up")
	// The replies to the ten probes in flight wait in the socket.
	check(t, sender.Process.Signal(syscall.SIGSTOP))
	time.Sleep(1500 * time.Millisecond)
	check(t, sender.Process.Signal(syscall.SIGCONT))
	sender.await(testState(1), "totals/missed-slots=20.. totals/loss-count=0")
	sender.set(testConfig(1), "{liveness: {enable: false}}")
	w.liveness("")
}

func TestEditedTestReportsAfterTheOneItReplaced(t *testing.T) {
	h := loopback(t)
	sender := h.start()
	sender.toPeer(1, "loss-timeout: 6000, threshold: [{metric: loss-ratio, direction: two-way, raise: 1}]", func(int, []byte, func([]byte)) {})
	sender.await(testState(1), "totals/sent-packets=20")
	// The new test and its repeat are over long before the probes of the old one are lost.
	port := h.peer(func(_ int, request []byte, send func([]byte)) { send(answerNow(request)) })
	sender.set(testConfig(1), "{session-reflector-udp-port: %d, repeat: 1}", port)
	sender.await(testState(1), "totals/rcv-packets=40").want("totals/loss-count=0")
	sender.result(1).want(fmt.Sprintf("session-reflector-udp-port=%d rcv-packets=20 two-way-loss/loss-count=0", port))
	sender.get(testState(1)).want(`history-stats[1]/rcv-packets=0 history-stats[2]/rcv-packets=20 history-stats[3]/rcv-packets=20
		!alarm[two-way][loss-ratio]/value`)
}
