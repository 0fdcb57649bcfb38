package integration

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"reflect"
	"strings"
	"testing"
	"time"
)

// quickCtlArgs run a stampctl without the race detector, which costs a second at each start.
func (d *daemon) quickCtlArgs(args ...string) []string {
	d.t.Helper()
	check(d.t, buildPlainStampctl())
	return append([]string{binary("stampctl-plain"), "--state-dir", d.dir}, args...)
}

func (d *daemon) quickCtl(args ...string) string {
	d.t.Helper()
	return d.run(d.quickCtlArgs(args...)...)
}

// echo runs a reflector that answers the probes that pass.
func (h *host) echo(passes func(seq int) bool) (port int) {
	return h.peer(func(seq int, request []byte, send func([]byte)) {
		if passes(seq) {
			now := ntp(time.Now())
			send(replyTo(request, now, now))
		}
	})
}

func allPass(int) bool { return true }

// localTest provisions a session to a stateless reflector on loopback.
func (d *daemon) localTest(id, port int, leaves string) {
	d.t.Helper()
	d.test(id, "session-reflector-ip: 127.0.0.1, session-reflector-udp-port: %d, test-session-reflector-mode: stateless, %s", port, leaves)
}

// historyCSV returns the rows of stampctl history, each by its headings.
func (d *daemon) historyCSV(args ...string) (rows []map[string]string) {
	d.t.Helper()
	lines, err := csv.NewReader(strings.NewReader(d.quickCtl(append([]string{"history", "--csv"}, args...)...))).ReadAll()
	check(d.t, err)
	for _, line := range lines[1:] {
		row := map[string]string{}
		for i, heading := range lines[0] {
			row[heading] = line[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func columnSum(rows []map[string]string, heading string) (sum float64) {
	for _, row := range rows {
		sum += number(row[heading])
	}
	return sum
}

func TestStampctlFindsSessionsByName(t *testing.T) {
	d := loopback(t).start()
	port := d.echo(allPass)
	for id, name := range map[int]string{1: "2", 2: "to [oslo]/*", 3: "twin", 4: "twin", 5: "77"} {
		d.localTest(id, port, fmt.Sprintf("name: %q, number-of-packets: %d", name, id))
	}
	for id := 1; id <= 5; id++ {
		d.result(id)
	}
	for text, id := range map[string]int{"2": 2, "to [oslo]/*": 2, "77": 5} {
		jsonLeaves(t, d.quickCtl("show", "session", text, "--json")).want(fmt.Sprint("session-index=", id))
	}
	for _, command := range []string{"show session", "delete session", "history", "report"} {
		contains(t, d.exits(2, d.quickCtlArgs(strings.Fields(command+" twin")...)...), `"twin"`, "3, 4")
		contains(t, d.exits(2, d.quickCtlArgs(strings.Fields(command+" nobody")...)...), `there is no session "nobody"`)
	}

	jsonLeaves(t, d.quickCtl("delete", "session", "to [oslo]/*", "--json")).want("deleted/0=" + testConfig(2))
	for _, text := range []string{"2", "to [oslo]/*"} {
		jsonLeaves(t, d.quickCtl("history", text, "--json")).want("stamp-session-id=2 intervals/0/sent-packets=2")
	}
	d.quickCtl("delete", "session", "3")
	jsonLeaves(t, d.quickCtl("history", "twin", "--json")).want("stamp-session-id=4")
	d.quickCtl("delete", "session", "twin")
	contains(t, d.exits(2, d.quickCtlArgs("history", "twin")...), "3, 4")
}

func TestStampctlHistoryMergesExactly(t *testing.T) {
	d := loopback(t).start()
	port := d.echo(func(seq int) bool { return seq%10 != 3 })
	d.localTest(1, port, `name: "=1+1", number-of-packets: forever, interval: 10000, measurement-interval: 1,
		loss-timeout: 500, second-percentile: 50`)
	d.await(testState(1), "history-stats[2]/sent-packets=1..")
	d = d.restart()
	d.await(testState(1), "totals/rcv-packets=10..")
	d.set(testConfig(1), "{test-session-enable: false}")
	d.await(testState(1), "sender-session-state=ready")

	var history struct{ Intervals []map[string]any }
	var state struct {
		Intervals []map[string]any `json:"history-stats"`
	}
	text := d.quickCtl("history", "1", "--json")
	jsonLeaves(t, text).want("first-percentile=95 second-percentile=50 warnings/0~reaches")
	check(t, json.Unmarshal([]byte(text), &history))
	eventually(t, func() error {
		check(t, json.Unmarshal([]byte(d.quickCtl("show", "session", "1", "--json")), &state))
		if !reflect.DeepEqual(history.Intervals, state.Intervals) {
			return fmt.Errorf("got %v, but history-stats has %v", history.Intervals, state.Intervals)
		}
		return nil
	})

	rows, merged := d.historyCSV("=1+1"), d.historyCSV("=1+1", "--step", "1d")
	if len(rows) != len(history.Intervals) || len(merged) > 2 || rows[0]["name"] != "'=1+1" {
		t.Fatalf("got %v, merged to %v", rows, merged)
	}
	for _, heading := range []string{"sent_packets", "received_packets", "round_trip_lost_packets"} {
		if sum := columnSum(rows, heading); sum == 0 || sum != columnSum(merged, heading) {
			t.Errorf("%s: %v, but merged %v", heading, sum, columnSum(merged, heading))
		}
	}
	// The period takes the interval that ends at its end, and not the one that ends at its start.
	if got := d.historyCSV("1", "--since", rows[0]["end_time"], "--until", rows[1]["end_time"]); !reflect.DeepEqual(got, rows[1:2]) {
		t.Errorf("got %v, want %v", got, rows[1])
	}
	if got := d.historyCSV("1", "--until", "2999-01-01"); len(got) != len(rows) {
		t.Errorf("got %d rows up to a time in the future", len(got))
	}

	table := d.onTerminal(d.quickCtlArgs("history", "1", "--since", rows[0]["start_time"])...)
	contains(t, table, "Session 1 =1+1", "P50", "suspect", "-- gap:", "█", "░")
	contains(t, d.onTerminal(d.quickCtlArgs("history", "1", "--step", "1h")...), "FROM", "suspect")
	for args, want := range map[string]string{
		"--since soon": `--since "soon"`, "--since 1h --until 2h": "not before", "--step 0s": "--step", "--csv --json": "not both",
	} {
		contains(t, d.exits(2, d.quickCtlArgs(strings.Fields("history 1 "+args)...)...), want)
	}
	for _, command := range []string{"history", "report"} {
		contains(t, d.onTerminal(binary("stampctl"), command, "--help"), "--since")
	}
}

func TestStampctlHistoryKeepsTargetsApart(t *testing.T) {
	d := loopback(t).start()
	oldPort, newPort := d.echo(allPass), d.echo(allPass)
	oldTarget := fmt.Sprint("127.0.0.1:", oldPort)
	d.localTest(1, oldPort, "name: old, number-of-packets: 3")
	d.result(1)
	d.quickCtl("delete", "session", "old")
	d.localTest(1, newPort, "name: new, number-of-packets: 4")
	d.result(1)

	for args, sent := range map[string]float64{"1": 4, "new": 4, "old": 3, "1 --target " + oldTarget: 3} {
		if rows := d.historyCSV(strings.Fields(args + " --step 1w")...); columnSum(rows, "sent_packets") != sent {
			t.Errorf("%s: got %v", args, rows)
		}
	}
	contains(t, d.quickCtl("history", "1"), "also has results for "+oldTarget, "--target")
	if page := d.quickCtl("report", "new"); strings.Contains(page, oldTarget) {
		t.Error("the report on one name has the target of another")
	}
	page := d.quickCtl("report", "1", "--user", "viewer", "--password-file", writeFile(t, "password", password))
	contains(t, page, oldTarget, fmt.Sprint("127.0.0.1:", newPort), "0 of 3 probes", "0 of 4 probes")

	d.set("/stamp/history", "{enable: false}")
	contains(t, d.quickCtl("history", "1"), "History is disabled")
}

func TestStampctlHistoryFollowsANameIntoThePast(t *testing.T) {
	d := loopback(t).start()
	port := d.echo(allPass)
	for id, name := range map[int]string{1: "left", 2: "moved", 3: "before"} {
		d.localTest(id, port, fmt.Sprintf("name: %s, number-of-packets: %d", name, id))
		d.result(id)
	}
	then := dateAndTime(time.Now())
	d.quickCtl("delete", "session", "left")
	d.quickCtl("delete", "session", "moved")
	d.localTest(1, port, "name: came, number-of-packets: 5")
	d.localTest(4, port, "name: moved, number-of-packets: 5")
	d.set(testConfig(3)+"/name", "renamed")

	for name, sent := range map[string]float64{"left": 1, "moved": 2, "renamed": 3} {
		if rows := d.historyCSV(name, "--until", then); columnSum(rows, "sent_packets") != sent {
			t.Errorf("%s: got %v", name, rows)
		}
	}
	contains(t, d.exits(2, d.quickCtlArgs("report", "came", "--until", then)...), `no session "came"`)
}
