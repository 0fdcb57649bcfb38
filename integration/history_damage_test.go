package integration

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc"
)

func overwrite(t testing.TB, file string, offset int, data []byte) {
	t.Helper()
	content := []byte(readFile(t, file))
	copy(content[offset:], data)
	check(t, os.WriteFile(file, content, 0o600))
}

func TestDamagedHistoryLosesOnlyWhatIsHit(t *testing.T) {
	const past = 900
	h := loopback(t)
	dir := withPast(t, t.TempDir(), past, mebibyte)
	logs := historyFiles(t, dir, "*.log")
	indexes := historyFiles(t, dir, "*.index")
	noise := make([]byte, 4096)
	_, _ = rand.NewChaCha8([32]byte{15}).Read(noise) // it never fails
	overwrite(t, logs[1], 8192, noise)
	overwrite(t, logs[3], 0, make([]byte, 4096))
	check(t, os.Truncate(logs[5], 10000))
	check(t, os.Remove(logs[7]))
	overwrite(t, indexes[9], 20, noise[:64])
	check(t, os.Remove(indexes[10]))
	check(t, os.WriteFile(filepath.Join(dir, "history", "notes.txt"), noise, 0o600))
	var onDisk strings.Builder
	for _, file := range historyFiles(t, dir, "*.log") {
		onDisk.WriteString(readFile(t, file))
	}
	isThere := func(index int) bool {
		return index < 1 || index > past || strings.Contains(onDisk.String(), pastMark(index))
	}

	d := h.startIn(dir)
	stored := d.storedIndexes(pastSession)
	for index := 1; index <= past; index++ {
		// At the edge of the damage, a record may have kept its mark and lost the rest.
		isSound := isThere(index-1) && isThere(index) && isThere(index+1)
		if isRead := slices.Contains(stored, index); (isSound && !isRead) || (isRead && !isThere(index)) {
			t.Errorf("interval %d: it is sound: %v; it is read: %v", index, isSound, isRead)
		}
	}
	if !slices.IsSorted(stored) || len(slices.Compact(slices.Clone(stored))) != len(stored) {
		t.Errorf("got the intervals %v", stored)
	}
	d.await(historyState, "damaged-files=3 last-error~history/")
	wantLines(t, historyFiles(t, dir, "*.damaged"), logs[1]+".damaged", logs[3]+".damaged", logs[5]+".damaged")
	fresh := d.measure(1, 2, d.answering())
	d.set(senderConfig+"/sender-enable", "false")

	d = d.restart()
	if again := d.storedIndexes(pastSession); !slices.Equal(again, stored) {
		t.Errorf("after a restart, got the intervals %v, want %v", again, stored)
	}
	d.awaitRefill(1, fresh)
	d.get(historyState).want("damaged-files=3")
	if readFile(t, dir, "history", "notes.txt") != string(noise) {
		t.Error("a file that is not the daemon's has changed")
	}
}

func TestHistoryIsRemovedUnderTheDaemon(t *testing.T) {
	d := loopback(t).startIn(withPast(t, t.TempDir(), 200, mebibyte))
	peer := d.answering()
	d.measure(1, 2, peer)
	d.awaitStored()
	check(t, os.RemoveAll(filepath.Join(d.dir, "history")))
	fresh := d.measure(2, 2, peer)
	d.await(historyState, "pending-records=0 unstored-records=0 size=1..4096 oldest-time="+dateAndTime(fresh[0].stamp))
	wantSameIntervals(t, d.storedIntervals(allIntervals), fresh)

	// The indexes go on, though their intervals are gone.
	d = d.restart()
	d.await(testState(1), "last-interval/history-index=4 !history-stats[2]/sent-packets")
	wantRun(t, d.storedIndexes(2)[:2], 2)
}

// Opening a FIFO blocks, as any access to a disk that hangs does.
func TestHungHistoryDelaysNothing(t *testing.T) {
	t.Parallel()
	hang := func(t *testing.T, dir string) {
		check(t, os.MkdirAll(filepath.Join(dir, "history"), 0o700))
		check(t, syscall.Mkfifo(filepath.Join(dir, "history", "0000000001.log"), 0o600))
	}
	goesOn := func(t *testing.T, d *daemon) {
		d.hearStory(1)
		d.get(testState(1) + "/totals").want("sent-packets=9 rcv-packets=9")
		d.get(historyState).want("pending-records=3.. size=0")
		d.stop()
		contains(t, d.log(), "records are lost")
	}
	t.Run("from the start", func(t *testing.T) {
		h := loopback(t)
		dir := stateDirWithUsers(t, t.TempDir())
		hang(t, dir)
		d := h.startIn(dir)
		d.subscribeToHistory(timeRange(longAgo, endOfTime), "", allIntervals)
		goesOn(t, d)
	})
	t.Run("at a write", func(t *testing.T) {
		d := loopback(t).start()
		follower := d.subscribeToHistory(timeRange(longAgo, endOfTime), "", allIntervals)
		follower.until("sync")
		hang(t, d.dir)
		live := d.measure(2, 2, d.answering())
		wantSameIntervals(t, follower.takeIntervals(2), live)
		goesOn(t, d)
	})
}

func TestStalledReplayHoldsUpNobody(t *testing.T) {
	// That is more than the windows of gRPC and SSH take.
	const past = 2000
	d := loopback(t).startIn(withPast(t, t.TempDir(), past, 2*mebibyte))
	slow := *d
	slow.GNMIClient = d.connect(d.tlsConfig(), grpc.WithStaticStreamWindowSize(1<<16))
	byGNMI := slow.subscribeToHistory(timeRange(longAgo, endOfTime), "", allStates+"/last-interval/history-index")
	byGNMI.until("sync")
	byNetconf := d.netconf()
	byNetconf.ok(createSubscriptionWith(timeLeaf("startTime", longAgo)))

	heard := d.hearStory(1)
	d.awaitStored()
	wantRun(t, d.storedIndexes(1), 3)
	d.snapshot(1, time.Now()).want("last-interval/history-index=3")

	var want []string
	for index := range past {
		want = append(want, fmt.Sprintf("interval %d of session %d", index+1, pastSession))
	}
	want = append(want, "interval 1 of session 1", "interval 2 of session 1", "interval 3 of session 1")
	wantLines(t, namesOf(byGNMI.takeIntervals(len(want))), want...)
	replayed, _ := byNetconf.notificationsUpTo("replayComplete")
	if len(replayed) != past {
		t.Errorf("%d notifications were replayed, want %d", len(replayed), past)
	}
	for _, n := range heard {
		wantLines(t, []string{byNetconf.notificationWith("<" + eventName.FindStringSubmatch(n)[1])}, n)
	}
}
