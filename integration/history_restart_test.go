package integration

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"syscall"
	"testing"
	"time"
)

// alwaysAlarmed raises an alarm with the first interval that has a delay.
const alwaysAlarmed = "threshold: [{metric: delay-avg, direction: two-way, raise: 2, clear: 1}]"

const delayAlarm = "alarm[two-way][delay-avg]"

// awaitStored waits until all that has been announced would survive a kill.
func (d *daemon) awaitStored() {
	d.t.Helper()
	d.await(historyState, "pending-records=0")
}

func TestRestartLeavesAGap(t *testing.T) {
	t.Parallel()
	for signal, maxStep := range map[syscall.Signal]int{syscall.SIGTERM: 1, syscall.SIGKILL: 1001} {
		t.Run(signal.String(), func(t *testing.T) {
			d := loopback(t).start()
			d.test(1, "%s, name: core, number-of-packets: forever, measurement-interval: 1, interval: 20000, liveness: {enable: true, multiplier: 50}, %s",
				d.answering(), alwaysAlarmed)
			d.await(testState(1), "liveness-state=up "+delayAlarm+"/value=2..")
			first := d.get(testState(1) + "/history-stats[session-index=1]")
			healthy := time.Now()
			d.awaitStored()
			d.end(signal)
			down := time.Now()
			d = d.restart()

			eventually(t, func() error {
				if again := d.get(testState(1) + "/history-stats[session-index=1]"); !maps.Equal(again.values, first.values) {
					return fmt.Errorf("the first interval is\n%v\nwant\n%v", again.values, first.values)
				}
				return nil
			})
			d.await(testState(1), "liveness-state=up")
			d.set(testConfig(1)+"/test-session-enable", "false")
			d.await(testState(1), "sender-session-state=ready")

			stored := d.storedIntervals(allIntervals)
			at := slices.IndexFunc(stored, func(iv closedInterval) bool { return iv.stamp.After(down) })
			if at < 1 {
				t.Fatalf("%v are all on one side of the restart", stored)
			}
			if start := stored[at].time("start-time"); start.Before(down) {
				t.Errorf("%v starts at %v, and so covers the downtime at %v", stored[at], start, down)
			}
			if step := stored[at].index - stored[at-1].index; step < 1 || step > maxStep {
				t.Errorf("%v follows %v", stored[at], stored[at-1])
			}
			wantSameIntervals(t, d.currentIntervals(1), stored)

			// After a kill, nothing is known beyond the last record.
			if signal == syscall.SIGTERM {
				d.snapshot(1, healthy).want("name=core liveness-state=up " + delayAlarm + "/value=2..")
			}
			d.snapshot(1, stored[0].stamp).want("name=core liveness-state=up")
			d.snapshot(1, down).want("!liveness-state !" + delayAlarm + "/value")
			liveness := d.replay(longAgo, time.Now(), testState(1)+"/liveness-state").lines()
			wantLines(t, liveness, "liveness-state=up", "-liveness-state", "liveness-state=up", "-liveness-state")
		})
	}
}

func wantLines(t testing.TB, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

// currentIntervals returns a session's history-stats.
func (d *daemon) currentIntervals(id int) []closedInterval {
	d.t.Helper()
	initial, _ := d.subscribe(testState(id)+"/history-stats", "mode: ONCE", "").toEnd()
	return initial.intervals(d.t)
}

func (d *daemon) awaitRefill(id int, want []closedInterval) {
	d.t.Helper()
	d.await(testState(id), fmt.Sprintf("last-interval/history-index=%d history-stats[%d]/sent-packets=0..", want[len(want)-1].index, want[0].index))
	wantSameIntervals(d.t, d.currentIntervals(id), want)
}

func TestStopAndDeleteStoreTheOpenInterval(t *testing.T) {
	a, b := pair(t)
	b.start().reflect("")
	// The first ten probes of each session are answered. The SSID follows 14 octets.
	b.nft(`table inet t { counter deleted {}; counter stopped {}; chain in { type filter hook prerouting priority 0;
		udp dport 862 @th,176,16 1 counter name deleted
		udp dport 862 @th,176,16 2 counter name stopped
		udp dport 862 @th,64,32 >= 10 drop
	}; }`)
	arrived := func(counter string) string {
		return packetCount.FindStringSubmatch(b.run("nft", "list", "counter", "inet", "t", counter))[1]
	}
	d := a.start()
	for id := 1; id <= 2; id++ {
		d.test(id, "number-of-packets: forever, measurement-interval: 3600")
	}
	d.await(testState(2), "totals/loss-count=1..")
	sentBefore := d.await(testState(1), "totals/loss-count=1..").count("totals/sent-packets")
	check(t, d.tryDelete(testConfig(1)))
	d.stop()
	// A stop counts every probe. A delete does not wait for those of its last moment.
	sent := []string{fmt.Sprintf("sent-packets=%d..%s", sentBefore, arrived("deleted")), "sent-packets=" + arrived("stopped")}

	stored := d.restart().storedIntervals(allIntervals)
	if names := namesOf(stored); !slices.Equal(names, []string{"interval 1 of session 1", "interval 1 of session 2"}) {
		t.Fatalf("the history has %q", names)
	}
	for i, iv := range stored {
		iv.want("suspect=true rcv-packets=10 two-way-loss/loss-count=1.. in-flight-packets=1.. " + sent[i])
		iv.want(fmt.Sprint("sent-packets=", iv.count("rcv-packets")+iv.count("two-way-loss/loss-count")+iv.count("in-flight-packets")))
	}
}

var packetCount = regexp.MustCompile(`packets (\d+)`)

func namesOf(intervals []closedInterval) (names []string) {
	for _, iv := range intervals {
		names = append(names, iv.String())
	}
	return names
}

func TestReusedSSIDIsNotMixedWithTheOldTarget(t *testing.T) {
	d := loopback(t).start()
	old := d.measure(1, 2, d.answering()+", name: old")
	asOld := time.Now()
	check(t, d.tryDelete(testConfig(1)))
	deleted := time.Now()
	wantSameIntervals(t, d.storedIntervals(allIntervals), old)

	fresh := d.measure(1, 2, d.answering()+", name: fresh")
	wantLines(t, namesOf(fresh), "interval 3 of session 1", "interval 4 of session 1")
	wantSameIntervals(t, d.currentIntervals(1), fresh)
	d.set(testConfig(1)+"/test-session-enable", "false")
	asFresh := time.Now()
	d = d.restart()
	d.awaitRefill(1, fresh)

	wantSameIntervals(t, d.storedIntervals(allIntervals), slices.Concat(old, fresh))
	d.snapshot(1, asOld).want("name=old last-interval/history-index=2 history-stats[1]/rcv-packets=3 !history-stats[3]/rcv-packets")
	d.snapshot(1, deleted).want("!name !last-interval/history-index !history-stats[2]/rcv-packets")
	d.snapshot(1, asFresh).want("name=fresh last-interval/history-index=4 history-stats[3]/rcv-packets=3 !history-stats[2]/rcv-packets")
}

func TestDisabledHistoryStoresNothing(t *testing.T) {
	d := loopback(t).start()
	d.get(historyConfig).want("enable=true max-age=2678400 max-size=1073741824")
	peer := d.answering()
	before := d.measure(1, 2, peer+", liveness: {enable: true}")
	d.set(historyConfig+"/enable", "false")
	unstored := d.measure(2, 2, peer)
	disabled := time.Now()
	wantSameIntervals(t, d.currentIntervals(2), unstored)
	d.set(historyConfig+"/enable", "true")
	after := d.measure(3, 2, peer)

	wantSameIntervals(t, d.storedIntervals(allIntervals), slices.Concat(before, after))
	d.snapshot(1, disabled).want("!liveness-state")
	d.snapshot(2, disabled).want("!last-interval/history-index")
	d.snapshot(1, time.Now()).want("liveness-state=up")

	// The indexes of intervals that were not stored are used up too.
	d = d.restart()
	d.await(testState(2), "last-interval/history-index=4")
	wantLines(t, namesOf(d.currentIntervals(2)), "interval 3 of session 2", "interval 4 of session 2")
}
