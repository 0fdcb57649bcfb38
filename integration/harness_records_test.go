package integration

import (
	"errors"
	"fmt"
	"io/fs"
	"iter"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/openconfig/ygot/ygot"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/gen"
)

const mebibyte = 1 << 20

// fillHistory stores records in a state directory, as a daemon with a max-size would.
func fillHistory(t testing.TB, stateDir string, maxSize uint64, records iter.Seq[*agent.Record]) {
	t.Helper()
	a, err := agent.New(agent.Options{StateDir: stateDir})
	check(t, err)
	defer a.Close()
	config := &gen.Device{}
	config.GetOrCreateStamp().GetOrCreateHistory().MaxSize = ygot.Uint64(maxSize)
	plan, err := a.Prepare(agent.Change{Set: config}, agent.Lenient)
	check(t, err)
	plan.Apply()

	history := a.History()
	awaitPending := func(most int) {
		eventually(t, func() error {
			if s := history.State(); s.Pending > most || s.Unstored > 0 {
				return fmt.Errorf("the history does not keep up: %+v", s)
			}
			return nil
		})
	}
	const batch = 10000
	for r := range records {
		history.Append(r)
		if history.Last()%batch == 0 {
			awaitPending(batch)
		}
	}
	awaitPending(0)
}

// pastSession has the intervals of withPast.
const pastSession = 77

// pastMark is in the name of one record of withPast, and so shows where that is on disk.
func pastMark(index int) string { return fmt.Sprintf("(%d)", index) }

// longName makes records large, so that few of them fill a file.
var longName = strings.Repeat("<", 240)

// withPast gives a state directory its users, and a history of n intervals in files of
// 16 KiB or more. They are a minute each, and the last has ended a minute ago.
func withPast(t testing.TB, dir string, n int, maxSize uint64) string {
	t.Helper()
	setup := &agent.Setup{
		SSID:      pastSession,
		Sender:    netip.MustParseAddrPort("127.0.0.1:50000"),
		Reflector: netip.MustParseAddrPort("127.0.0.1:862"),
		Interval:  time.Second,
	}
	now := time.Now()
	fillHistory(t, dir, maxSize, func(yield func(*agent.Record) bool) {
		for index := 1; index <= n; index++ {
			iv := &agent.Interval{}
			iv.Setup = setup
			iv.End = now.Add(time.Duration(index-n-1) * time.Minute)
			iv.Start = iv.End.Add(-time.Minute)
			session := agent.Status{ID: pastSession, Name: pastMark(index) + longName, Target: setup.Reflector.String(), HistorySize: 16}
			if !yield(&agent.Record{Kind: agent.IntervalRecord, Time: iv.End, At: iv.End, Session: session, Index: uint32(index), Interval: iv}) {
				return
			}
		}
	})
	return stateDirWithUsers(t, dir)
}

// subscribeToRecords asks for records as they are stored. The key is in protobuf's text
// format, and may be empty.
func (d *daemon) subscribeToRecords(start, end time.Time, key string) *subscription {
	d.t.Helper()
	return d.subscribeWith(fmt.Sprintf(`%s subscribe {encoding: PROTO updates_only: true
		subscription {path {origin: "stampd-history" elem {name: "record" %s}}}}`, timeRange(start, end), key))
}

func sessionKey(id int) string { return fmt.Sprintf(`key {key: "stamp-session-id" value: "%d"}`, id) }

// intervalRecords reads a subscription to records to its end.
func (s *subscription) intervalRecords() (records []*agent.Record) {
	s.t.Helper()
	_, updates := s.toEnd()
	for _, n := range updates {
		for _, u := range n.GetUpdate() {
			r, err := agent.ParseRecord(u.GetVal().GetProtoBytes())
			check(s.t, err)
			if r.Kind == agent.IntervalRecord {
				records = append(records, r)
			}
		}
	}
	return records
}

// storedIndexes is much quicker than storedIntervals.
func (d *daemon) storedIndexes(id int) (indexes []int) {
	d.t.Helper()
	for _, r := range d.subscribeToRecords(longAgo, time.Now(), sessionKey(id)).intervalRecords() {
		indexes = append(indexes, int(r.Index))
	}
	return indexes
}

// historyBytes adds up the files of the history, which may change meanwhile. It takes
// the newest first, and so never counts both an old file and what has replaced it.
func historyBytes(t testing.TB, stateDir string) (sum int) {
	t.Helper()
	for _, file := range slices.Backward(historyFiles(t, stateDir, "*")) {
		info, err := os.Stat(file)
		if !errors.Is(err, fs.ErrNotExist) {
			check(t, err)
			sum += int(info.Size())
		}
	}
	return sum
}
