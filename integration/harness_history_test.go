package integration

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
)

const (
	historyConfig = "/stamp/history"
	historyState  = "/stamp-state/history"
	allIntervals  = allStates + "/history-stats"

	// sessionDepth is the number of elements in the path of a session's state.
	sessionDepth = 3
)

var (
	longAgo   = time.Unix(1, 0)
	endOfTime = time.Unix(0, math.MaxInt64)
)

// timeRange returns a History extension in protobuf's text format.
func timeRange(start, end time.Time) string {
	return fmt.Sprintf("extension {history {range {start: %d end: %d}}}", start.UnixNano(), end.UnixNano())
}

func snapshotTime(at time.Time) string {
	return fmt.Sprintf("extension {history {snapshot_time: %d}}", at.UnixNano())
}

func dateAndTime(t time.Time) string { return t.UTC().Format(time.RFC3339Nano) }

func parseTime(t testing.TB, text string) time.Time {
	t.Helper()
	parsed, err := time.Parse(time.RFC3339Nano, text)
	check(t, err)
	return parsed
}

// subscribeToHistory takes an extension, and the rest of the SubscriptionList.
func (d *daemon) subscribeToHistory(extension, list string, paths ...string) *subscription {
	d.t.Helper()
	subscriptions := strings.Repeat(" subscription {}", len(paths))
	return d.subscribeWith(extension+" subscribe {encoding: PROTO "+list+subscriptions+"}", paths...)
}

// notes are gNMI notifications about sessions.
type notes []*pb.Notification

// toEnd returns what comes before and after the sync_response, which must come once.
func (s *subscription) toEnd() (initial, updates notes) {
	s.t.Helper()
	synced := false
	for {
		r, err := s.Recv()
		if errors.Is(err, io.EOF) && synced {
			return initial, updates
		}
		check(s.t, err)
		switch {
		case r.GetSyncResponse() && synced:
			s.t.Fatal("got a second sync_response")
		case r.GetSyncResponse():
			synced = true
		case synced:
			updates = append(updates, r.GetUpdate())
		default:
			initial = append(initial, r.GetUpdate())
		}
	}
}

// replay returns the updates in [start, end).
func (d *daemon) replay(start, end time.Time, paths ...string) notes {
	d.t.Helper()
	initial, updates := d.subscribeToHistory(timeRange(start, end), "updates_only: true", paths...).toEnd()
	if len(initial) > 0 {
		d.t.Errorf("in spite of updates_only, got %q", initial.lines())
	}
	return updates
}

// storedIntervals returns all that the history has below a path.
func (d *daemon) storedIntervals(at string) []closedInterval {
	d.t.Helper()
	return d.replay(longAgo, time.Now(), at).intervals(d.t)
}

// snapshot returns the leaves that a session had at a time.
func (d *daemon) snapshot(id int, at time.Time) leaves {
	d.t.Helper()
	initial, updates := d.subscribeToHistory(snapshotTime(at), "mode: ONCE", testState(id)).toEnd()
	if len(updates) > 0 {
		d.t.Errorf("after the snapshot, got %q", updates.lines())
	}
	return initial.leaves(d.t)
}

// belowSession names a path from its session on, as leaves does.
func belowSession(p *pb.Path) string {
	return shortPath(p.GetElem()[min(sessionDepth, len(p.GetElem())):])
}

// lines returns "leaf=value" for each update, and "-node" for each delete.
func (all notes) lines() (lines []string) {
	for _, n := range all {
		for _, p := range n.GetDelete() {
			lines = append(lines, "-"+belowSession(p))
		}
		for _, u := range n.GetUpdate() {
			lines = append(lines, belowSession(u.GetPath())+"="+valueText(u.GetVal()))
		}
	}
	return lines
}

// leaves returns the last value of each leaf. The notes must be of one session.
func (all notes) leaves(t testing.TB) leaves {
	l := leaves{t, map[string]string{}, inSchema(allStates)}
	for _, n := range all {
		for _, u := range n.GetUpdate() {
			l.values[belowSession(u.GetPath())] = valueText(u.GetVal())
		}
	}
	return l
}

// An intervalID must never be given to two intervals.
type intervalID struct{ session, index int }

// A closedInterval is an interval as a client was told of it.
type closedInterval struct {
	intervalID
	leaves           // without its index
	stamp  time.Time // of its notification
}

func (iv closedInterval) String() string {
	return fmt.Sprintf("interval %d of session %d", iv.index, iv.session)
}

func (iv closedInterval) time(leaf string) time.Time {
	iv.t.Helper()
	return parseTime(iv.t, iv.values[leaf])
}

// intervalsIn returns the entries of history-stats, and the last-intervals.
func intervalsIn(t testing.TB, n *pb.Notification) (found []closedInterval) {
	var current string
	for _, u := range n.GetUpdate() {
		elems := u.GetPath().GetElem()
		if len(elems) < sessionDepth+2 {
			continue
		}
		node := elems[sessionDepth]
		if node.GetName() != "history-stats" && node.GetName() != "last-interval" {
			continue
		}
		if name := shortPath(elems[:sessionDepth+1]); name != current {
			current = name
			found = append(found, closedInterval{
				intervalID{keyOf(elems[sessionDepth-1]), keyOf(node)},
				leaves{t, map[string]string{}, inSchema(allIntervals)},
				time.Unix(0, n.GetTimestamp()),
			})
		}
		iv := &found[len(found)-1]
		switch leaf := shortPath(elems[sessionDepth+1:]); leaf {
		case "session-index", "history-index":
			iv.index = int(u.GetVal().GetUintVal())
		default:
			iv.values[leaf] = valueText(u.GetVal())
		}
	}
	return found
}

// keyOf returns an element's session-index, or 0.
func keyOf(e *pb.PathElem) int {
	key, _ := strconv.Atoi(e.GetKey()["session-index"])
	return key
}

func (all notes) intervals(t testing.TB) (found []closedInterval) {
	for _, n := range all {
		found = append(found, intervalsIn(t, n)...)
	}
	return found
}

// takeIntervals reads the next n intervals of a stream.
func (s *subscription) takeIntervals(n int) (found []closedInterval) {
	s.t.Helper()
	for len(found) < n {
		r, err := s.Recv()
		check(s.t, err)
		found = append(found, intervalsIn(s.t, r.GetUpdate())...)
	}
	return found
}

func wantSameIntervals(t testing.TB, got, want []closedInterval) {
	t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		t.Fatalf("got %v, want %v", got, want)
	}
	for i := range got {
		if !maps.Equal(got[i].values, want[i].values) || !got[i].stamp.Equal(want[i].stamp) {
			t.Fatalf("%v at %v is\n%v\nwant at %v\n%v", got[i], got[i].stamp, got[i].values, want[i].stamp, want[i].values)
		}
	}
}

// answering returns the leaves of a session whose peer answers each probe.
func (h *host) answering() string {
	port := h.peer(func(_ int, request []byte, send func([]byte)) { send(answerNow(request)) })
	return fmt.Sprintf("session-reflector-ip: 127.0.0.1, session-reflector-udp-port: %d, test-session-reflector-mode: stateless", port)
}

// measure has a new session close n short intervals, and returns them as they were
// announced. The leaves must name a peer.
func (d *daemon) measure(id, n int, leaves string) []closedInterval {
	d.t.Helper()
	live := d.onChange(testState(id) + "/history-stats")
	defer live.cancel()
	d.test(id, "number-of-packets: 3, repeat: %d, %s", n-1, leaves)
	return live.takeIntervals(n)
}

// historyFiles returns the files of the history that match a pattern, oldest first.
func historyFiles(t testing.TB, stateDir, pattern string) []string {
	t.Helper()
	files, err := filepath.Glob(filepath.Join(stateDir, "history", pattern))
	check(t, err)
	return files
}
