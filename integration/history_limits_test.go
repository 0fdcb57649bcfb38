package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
)

// wantRun checks that indexes count up by 1 to the last, and returns the first.
func wantRun(t testing.TB, indexes []int, last int) int {
	t.Helper()
	if len(indexes) == 0 {
		t.Fatalf("got no interval, want those up to %d", last)
	}
	first := last - len(indexes) + 1
	for i, index := range indexes {
		if index != first+i {
			t.Fatalf("got the intervals %v, want a row up to %d", indexes, last)
		}
	}
	return first
}

func TestHistoryKeepsToItsAge(t *testing.T) {
	const minutes, kept = 600, 300
	d := loopback(t).startIn(withPast(t, t.TempDir(), minutes, mebibyte))
	refused(t, d.trySet(historyConfig+"/max-age", "0"), codes.InvalidArgument, "max-age")
	if first := wantRun(t, d.storedIndexes(pastSession), minutes); first != 1 {
		t.Fatalf("the history begins with interval %d", first)
	}

	// A file is removed once all of it is too old. It has some 60 intervals.
	size := d.get(historyState).count("size")
	d.set(historyConfig+"/max-age", "%d", kept*60)
	d.await(historyState, fmt.Sprintf("size=..%d", size*(kept+70)/minutes))
	var oldest time.Time
	eventually(t, func() error {
		oldest = parseTime(t, d.get(historyState).values["oldest-time"])
		records := d.subscribeToRecords(oldest, time.Now(), "").intervalRecords()
		if len(records) < kept-1 || !records[0].At.Equal(oldest) {
			return fmt.Errorf("oldest-time is %v, and %d intervals follow", oldest, len(records))
		}
		return nil
	})
	s := d.netconf()
	reply := s.ok(establish("<stream>NETCONF</stream>" + timeLeaf("replay-start-time", oldest.Add(-time.Hour))))
	if revision := parseTime(t, textOf(reply, "replay-start-time-revision")); revision.After(oldest) {
		t.Errorf("the start is revised to %v, which is after the oldest interval at %v", revision, oldest)
	}
	s.notificationWith("<replay-completed")
	contains(t, s.ok(getSubtree("<streams"+subscribeNS+"/>")), "<replay-log-aged-time>")

	d.set(historyConfig+"/max-age", "59")
	d.await(historyState, "size=0 !oldest-time !last-error")
	wantLines(t, historyFiles(t, d.dir, "*"))
	fresh := d.measure(1, 2, d.answering())
	wantSameIntervals(t, d.storedIntervals(allIntervals), fresh)
}

func TestHistoryKeepsToItsSize(t *testing.T) {
	const past, fresh = 4000, 100
	d := loopback(t).startIn(withPast(t, t.TempDir(), past, 2*mebibyte))
	refused(t, d.trySet(historyConfig+"/max-size", "1048575"), codes.InvalidArgument, "max-size")
	d.await(historyState, fmt.Sprintf("size=%d..", mebibyte+1))
	wantFull := func() int {
		t.Helper()
		d.await(historyState, fmt.Sprintf("size=%d..%d pending-records=0 unstored-records=0 !last-error", mebibyte*9/10, mebibyte))
		if size := historyBytes(t, d.dir); size > mebibyte {
			t.Errorf("the files have %d bytes", size)
		}
		return wantRun(t, d.storedIndexes(pastSession), past)
	}
	d.set(historyConfig+"/max-size", "%d", mebibyte)
	before := wantFull()
	d.writeRecords(1, fresh)
	if after := wantFull(); after <= before {
		t.Errorf("the oldest interval was %d, and is %d", before, after)
	}
	if first := wantRun(t, d.storedIndexes(1), fresh); first != 1 {
		t.Errorf("the new intervals begin with %d", first)
	}
}

// writeRecords has a new session close n intervals, of 400 bytes or more each.
func (d *daemon) writeRecords(id, n int) {
	d.t.Helper()
	d.test(id, "%s, name: '%s', number-of-packets: 2, interval: 1000, repeat: %d, history-size: 1", d.answering(), longName, n-1)
	d.await(testState(id)+"/last-interval", fmt.Sprint("history-index=", n))
}

// smallDisk returns a directory on a disk of its own. That is mounted in the namespace
// of a process, and so goes away with it.
func (h *host) smallDisk(size int) string {
	h.t.Helper()
	needRoot(h.t)
	needTools(h.t, "unshare", "mount")
	dir := h.t.TempDir()
	script := fmt.Sprintf(`mount -t tmpfs -o size=%d tmpfs "$0" && echo is-mounted && exec sleep infinity`, size)
	holder := h.spawn(h.command("unshare", "--mount", "sh", "-c", script, dir))
	eventually(h.t, func() error { return lacks(holder.output(), "is-mounted") })
	return fmt.Sprintf("/proc/%d/root%s", holder.Process.Pid, dir)
}

func freeBytes(t testing.TB, dir string) int {
	t.Helper()
	var disk syscall.Statfs_t
	check(t, syscall.Statfs(dir, &disk))
	return int(disk.Bavail) * int(disk.Bsize)
}

func TestHistoryGivesWayOnAFullDisk(t *testing.T) {
	const past, disk, reserve, slack = 500, 4 * mebibyte, mebibyte, 32 << 10
	h := loopback(t)
	d := h.startIn(withPast(t, h.smallDisk(disk), past, mebibyte))
	filler := filepath.Join(d.dir, "filler")
	leaveFree := func(bytes int) {
		check(t, os.WriteFile(filler, nil, 0o600))
		check(t, os.WriteFile(filler, make([]byte, freeBytes(t, d.dir)-bytes), 0o600))
	}

	// On reaching the reserve, new records replace old ones.
	leaveFree(reserve)
	d.writeRecords(1, 200)
	d.await(historyState, "pending-records=0 unstored-records=0 last-error~nearly_full last-error~removed_early")
	if free := freeBytes(t, d.dir); free < reserve-slack {
		t.Errorf("only %d bytes are left", free)
	}
	oldest := wantRun(t, d.storedIndexes(pastSession), past)
	if oldest == 1 {
		t.Error("no old interval has made room")
	}
	wantRun(t, d.storedIndexes(1), 200)

	// When someone else fills the disk, the history keeps what it has, and commits go on.
	leaveFree(reserve / 8)
	size := historyBytes(t, d.dir)
	waiting := d.measure(2, 3, d.answering())
	d.await(historyState, "pending-records=3 unstored-records=0 last-error~wait_in_memory")
	d.set(senderConfig+"/sender-enable", "false")
	wantSameIntervals(t, d.storedIntervals(testState(2)+"/history-stats"), waiting)
	if now := historyBytes(t, d.dir); now != size {
		t.Errorf("the history had %d bytes, and has %d", size, now)
	}
	eventually(t, func() error { return lacks(d.log(), "history in trouble", "nearly full") })

	check(t, os.Remove(filler))
	d.awaitStored()
	d.end(syscall.SIGKILL)
	d = d.restart()
	wantSameIntervals(t, d.storedIntervals(testState(2)+"/history-stats"), waiting)
	if first := wantRun(t, d.storedIndexes(pastSession), past); first != oldest {
		t.Errorf("the oldest interval was %d, and is %d", oldest, first)
	}
	d.get(historyState).want("damaged-files=0 !last-error")
}
