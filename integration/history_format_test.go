package integration

import (
	"fmt"
	"os"
	"testing"
	"time"
)

// The files in testdata/history1 are never made anew.
func TestHistoryOfFormat1IsRead(t *testing.T) {
	t.Parallel()
	const fixture = "testdata/history1"
	written := parseTime(t, "2026-12-20T09:00:02Z")
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS(fixture)))
	d := newHost(t).startIn(stateDirWithUsers(t, dir), "--config", fixture+"/config.yaml")

	for id := 1; id <= 2; id++ {
		printed := d.ctl("history", fmt.Sprint(id), "--json", "--since", dateAndTime(written.Add(-time.Hour)), "--until", dateAndTime(written))
		got := jsonLeaves(t, printed).values
		for leaf, want := range jsonLeaves(t, readFile(t, fixture, fmt.Sprintf("session%d.json", id))).values {
			if got[leaf] != want {
				t.Errorf("session %d: %s is %q, want %q", id, leaf, got[leaf], want)
			}
		}
	}
	d.snapshot(1, written.Add(-time.Second)).want("liveness-state=down last-interval/history-index=3 history-stats[1]/sent-packets=100")
	d.snapshot(1, written).want("!liveness-state") // the daemon was killed by then
	d.await(testState(2), "history-stats[2]/location/destination-ip=::1 last-interval/history-index=1002")
	d.get(historyState).want("damaged-files=0")
}
