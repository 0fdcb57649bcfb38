package integration

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
)

func TestHistoryRangeIsHalfOpen(t *testing.T) {
	d := loopback(t).start()
	peer := d.answering()
	live := d.measure(1, 4, peer+", history-size: 1, delay-bin-bound: [100000], availability: {enable: true}")
	other := d.measure(2, 1, peer)
	second, fourth := live[1].stamp, live[3].stamp
	for name, c := range map[string]struct {
		start, end time.Time
		want       []closedInterval
	}{
		"all":              {time.Unix(0, math.MinInt64), time.Now(), live},
		"from zero":        {time.Unix(0, 0), time.Now(), live},
		"on the borders":   {second, fourth, live[1:3]},
		"just after them":  {second.Add(1), fourth.Add(1), live[2:4]},
		"just before them": {second.Add(-1), fourth.Add(-1), live[1:3]},
		"one nanosecond":   {second, second.Add(1), live[1:2]},
		"empty":            {second, second, nil},
		"before the first": {longAgo, live[0].stamp, nil},
		"after the last":   {fourth.Add(1), time.Now(), nil},
	} {
		t.Run(name, func(t *testing.T) {
			for _, node := range []string{"/history-stats", "/last-interval"} {
				wantSameIntervals(t, d.replay(c.start, c.end, testState(1)+node).intervals(t), c.want)
			}
		})
	}
	wantSameIntervals(t, d.storedIntervals(allIntervals), slices.Concat(live, other))
	wantSameIntervals(t, d.storedIntervals(testState(1)+"/history-stats[session-index=3]"), live[2:3])
	wantSameIntervals(t, d.storedIntervals(testState(9)+"/history-stats"), nil)
	leaf := testState(1) + "/last-interval/history-index"
	wantLines(t, d.replay(second, fourth, leaf).lines(), "last-interval/history-index=2", "last-interval/history-index=3")

	// A whole session has both nodes, and nothing that is not stored.
	for _, session := range []string{allStates, testState(2)} {
		got := d.replay(other[0].stamp, time.Now(), session).leaves(t)
		got.want("history-stats[1]/rcv-packets=3 last-interval/rcv-packets=3 !totals/rcv-packets !sender-session-state")
	}
}

// A story is a session that has come up, raised an alarm and cleared it again.
type story struct {
	intervals                  []closedInterval
	beginning, raised, cleared time.Time
}

func (d *daemon) tellStory(id int) (s story) {
	d.t.Helper()
	s.beginning = time.Now()
	s.intervals = d.measure(id, 3, d.answering()+", name: '<core>', history-size: 2, liveness: {enable: true}, "+alwaysAlarmed)
	d.await(testState(id), "sender-session-state=ready "+delayAlarm+"/value=2..")
	s.raised = time.Now()
	check(d.t, d.tryDelete(testConfig(id)+"/threshold"))
	s.cleared = time.Now()
	return s
}

func TestHistoryHasLivenessAndAlarms(t *testing.T) {
	d := loopback(t).start()
	paths := []string{testState(1) + "/liveness-state", testState(1) + "/alarm/value"}
	s := d.tellStory(1)
	d.set(testConfig(1)+"/test-session-enable", "false")
	d.await(testState(1), "!liveness-state")
	raise := fmt.Sprintf("%s/value=%v", delayAlarm, float64(s.intervals[0].count("two-way-delay/delay/avg")))

	initial, updates := d.subscribeToHistory(timeRange(s.beginning, time.Now()), "", paths...).toEnd()
	wantLines(t, initial.lines())
	wantLines(t, updates.lines(), "liveness-state=up", raise, "-"+delayAlarm+"/value", "-liveness-state")

	// The state at the start comes first, but no older interval does.
	initial, updates = d.subscribeToHistory(timeRange(s.raised, s.cleared), "", testState(1)).toEnd()
	initial.leaves(t).want("name=<core> liveness-state=up !last-interval/history-index !history-stats[3]/rcv-packets " + raise)
	wantLines(t, updates.lines(), "-"+delayAlarm)
	wantLines(t, d.replay(s.raised, s.cleared, testState(1)).lines(), "-"+delayAlarm)

	d.snapshot(1, s.beginning).want("!name !liveness-state !last-interval/history-index")
	d.snapshot(1, s.intervals[1].stamp.Add(-1)).want("last-interval/history-index=1 !history-stats[2]/rcv-packets")
	d.snapshot(1, s.intervals[1].stamp).want("last-interval/history-index=2 history-stats[1]/rcv-packets=3 history-stats[2]/rcv-packets=3")
	d.snapshot(1, s.raised).want("name=<core> liveness-state=up last-interval/history-index=3 !history-stats[1]/rcv-packets " + raise)
	d.snapshot(1, s.cleared).want("liveness-state=up !" + delayAlarm + "/value")
	initial, _ = d.subscribeToHistory(snapshotTime(time.Now()), "mode: ONCE", allIntervals).toEnd()
	newest := initial.intervals(t)
	slices.SortFunc(newest, func(a, b closedInterval) int { return a.index - b.index })
	wantSameIntervals(t, newest, d.currentIntervals(1))
}

func TestHistoryFollowsUntilItsEnd(t *testing.T) {
	d := loopback(t).start()
	live := d.onChange(allIntervals)
	d.test(1, "%s, number-of-packets: 3, repeat: forever", d.answering())
	announced := live.takeIntervals(3)

	// Each of these meets the seam at another moment.
	end := time.Now().Add(time.Second)
	var followers []*subscription
	for range 10 {
		followers = append(followers, d.subscribeToHistory(timeRange(longAgo, end), "", allIntervals))
		announced = append(announced, live.takeIntervals(1)...)
	}
	start := end.Add(-200 * time.Millisecond)
	early := d.subscribeToHistory(timeRange(start, end), "", allIntervals)
	for announced[len(announced)-1].stamp.Before(end) {
		announced = append(announced, live.takeIntervals(1)...)
	}
	announced = slices.DeleteFunc(announced, func(iv closedInterval) bool { return !iv.stamp.Before(end) })
	for _, s := range followers {
		_, updates := s.toEnd()
		wantSameIntervals(t, updates.intervals(t), announced)
	}
	_, updates := early.toEnd()
	wantSameIntervals(t, updates.intervals(t), slices.DeleteFunc(announced, func(iv closedInterval) bool { return iv.stamp.Before(start) }))
}

func TestHistoryRefusals(t *testing.T) {
	d := dormant(t)
	now := time.Now()
	past := timeRange(longAgo, now)
	for _, c := range []struct {
		extension, list, at string
		code                codes.Code
		complaint           string
	}{
		{past, "mode: ONCE", allIntervals, codes.InvalidArgument, "STREAM"},
		{past, "mode: POLL", allIntervals, codes.InvalidArgument, "STREAM"},
		{snapshotTime(now), "mode: STREAM", allIntervals, codes.InvalidArgument, "ONCE"},
		{snapshotTime(now), "mode: POLL", allIntervals, codes.InvalidArgument, "ONCE"},
		{timeRange(now, now.Add(-1)), "", allIntervals, codes.InvalidArgument, "start"},
		{"extension {history {}}", "", allIntervals, codes.InvalidArgument, "range"},
		{snapshotTime(now.Add(time.Hour)), "mode: ONCE", allIntervals, codes.Unimplemented, "future"},
		{past, "", "/", codes.Unimplemented, "history-stats"},
		{past, "", senderConfig, codes.Unimplemented, "history-stats"},
		{past, "", reflectorState, codes.Unimplemented, "history-stats"},
		{past, "", allStates + "/current-stats", codes.Unimplemented, "no history"},
		{snapshotTime(now), "mode: ONCE", allStates + "/totals", codes.Unimplemented, "no history"},
		{past, "", allStates + "/nothing", codes.Unimplemented, "nothing"},
	} {
		_, err := d.subscribeToHistory(c.extension, c.list, c.at).Recv()
		t.Run("", func(t *testing.T) { refused(t, err, c.code, c.complaint) })
	}
	_, err := d.subscribeToHistory(past, "", allIntervals, allStates+"/totals").Recv()
	refused(t, err, codes.Unimplemented, "path 2 has no history")

	// An empty history is no error, and reading it takes no admin.
	viewer := *d
	viewer.ctx = d.as("viewer", password)
	wantSameIntervals(t, viewer.storedIntervals(allIntervals), nil)
}

func TestHistoryWithGNMICLI(t *testing.T) {
	d := loopback(t).start()
	check(t, buildGNMICLI())
	s := d.tellStory(1)
	cli := func(extension, list string) string {
		request := fmt.Sprintf(`%s subscribe {%s prefix {target: "dut"} subscription {path {%v}}}`,
			extension, list, path(allStates+"/last-interval/history-index"))
		return d.run("env", "GNMI_USER=admin", "GNMI_PASS="+password, binary("gnmi_cli"), "-a", d.listen.GNMI,
			"-ca_crt", d.ca(), "-with_user_pass", "-logtostderr", "-dt", "single", "-ts", "raw", "-proto", request)
	}
	line := func(iv closedInterval) string {
		return fmt.Sprintf("dut%s/1/last-interval/history-index, %d, %d\n", allStates, iv.index, iv.stamp.UnixNano())
	}
	wantLines(t, slices.Collect(strings.Lines(cli(timeRange(s.intervals[1].stamp, s.cleared), "mode: STREAM"))), line(s.intervals[1]), line(s.intervals[2]))
	wantLines(t, slices.Collect(strings.Lines(cli(snapshotTime(s.intervals[0].stamp), "mode: ONCE"))), line(s.intervals[0]))
}
