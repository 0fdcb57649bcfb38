package integration

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"golang.org/x/sys/unix"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/stampd/stampd/agent"
)

// BenchmarkHistoryWriting switches the history on and off under the same sessions, so
// that what else the host does weighs on both.
func BenchmarkHistoryWriting(b *testing.B) {
	const sessions, perSecond, turns = 10000, 5, 4
	period, periodsPerTurn := 5*time.Second, time.Duration(3)
	if *soak { // with the larger sketches of the default intervals
		period, periodsPerTurn = time.Minute, 1
	}
	a, z := benchPair(b)
	z.start().reflect("")
	d := a.start()
	_, err := d.Set(d.ctx, manySessions(sessions, fmt.Sprintf(`"interval": %d, "measurement-interval": %d,
		"align-intervals": true, "loss-timeout": 1000, "history-size": 1, "liveness": {"enable": true}`, 1000000/perSecond, period/time.Second)))
	check(b, err)
	// The intervals have closed by the middle of the next, so no turn gets another's work.
	sleepToMiddle := func(periods time.Duration) {
		time.Sleep(time.Until(time.Now().Truncate(period).Add(periods*period + period/2)))
	}
	sleepToMiddle(2)

	fmt.Printf("\n%d sessions at %d/s, closing aligned intervals every %v\n", sessions, perSecond, period)
	for turn := range turns {
		enabled := turn%2 == 1
		d.set(historyConfig+"/enable", "%v", enabled)
		sentBefore, _ := d.sum("totals/sent-packets")
		missedBefore, _ := d.sum("totals/missed-slots")
		cpu := d.cpuTime()
		took := timed(func() { sleepToMiddle(periodsPerTurn) })
		cores := (d.cpuTime() - cpu).Seconds() / took.Seconds()
		sent, _ := d.sum("totals/sent-packets")
		missed, _ := d.sum("totals/missed-slots")
		fmt.Printf("  history enabled %-5v for %v: %d sent, %d slots missed, %.2f cores\n",
			enabled, took.Round(time.Second), sent-sentBefore, missed-missedBefore, cores)
	}
	d.await(historyState, "pending-records=0")
	state := d.get(historyState)
	fmt.Printf("  %d intervals stored in %d MB, %d records unstored\n", len(d.subscribeToRecords(longAgo, time.Now(), "").intervalRecords()),
		state.count("size")/1e6, state.count("unstored-records"))
}

// sampleIntervals prints what intervals of 60 s take on disk. It returns those at 10
// probes a second over veth, and their size.
func sampleIntervals(a *host) (samples []*agent.Record, size int) {
	const sessions = 50
	longPath := a.peer(func(_ int, request []byte, send func([]byte)) {
		way := func() { time.Sleep(10*time.Millisecond + time.Duration(rand.ExpFloat64()*float64(time.Millisecond))) }
		way()
		reply := answerNow(request)
		way()
		send(reply)
	})
	overLongPath := fmt.Sprintf("session-reflector-ip: 127.0.0.1, session-reflector-udp-port: %d,", longPath)
	cases := []struct {
		name, leaves string
		sender       *daemon
	}{
		{"1/s, 20 ms with jitter", overLongPath + "interval: 1000000", a.start()},
		{"10/s, 20 ms with jitter", overLongPath + "interval: 100000", a.start()},
		{"1/s over veth", "interval: 1000000", a.start()},
		{"10/s over veth", "interval: 100000", a.start()},
	}
	for _, c := range cases {
		for id := 1; id <= sessions; id++ {
			c.sender.test(id, "%s, name: paris-oslo-%d, number-of-packets: forever, measurement-interval: 60", c.leaves, id)
		}
	}
	time.Sleep(time.Minute)
	fmt.Println("\nBytes on disk for an interval of 60 s, with its index entry")
	for _, c := range cases {
		c.sender.awaitLastIntervals(sessions)
		size = c.sender.await(historyState, "pending-records=0").count("size") / sessions
		samples = c.sender.subscribeToRecords(longAgo, time.Now(), "").intervalRecords()
		fmt.Printf("  %s: %d\n", c.name, size)
		c.sender.stop()
	}
	return samples, size
}

// awaitLastIntervals waits until some number of sessions have a last-interval.
func (d *daemon) awaitLastIntervals(sessions int) {
	request := &pb.GetRequest{Path: []*pb.Path{path(allStates + "/last-interval/history-index")}, Encoding: pb.Encoding_PROTO}
	eventually(d.t, func() error {
		r, err := d.Get(d.ctx, request)
		if err != nil {
			return err
		}
		if n := len(r.GetNotification()[0].GetUpdate()); n < sessions {
			return fmt.Errorf("%d of %d sessions have an interval", n, sessions)
		}
		return nil
	})
}

// redated repeats samples for some sessions, once a minute up to an end.
func redated(samples []*agent.Record, sessions, minutes int, end time.Time) iter.Seq[*agent.Record] {
	return func(yield func(*agent.Record) bool) {
		for i := range sessions * minutes {
			r := *samples[rand.IntN(len(samples))]
			iv := *r.Interval
			setup := *iv.Setup
			setup.SSID = uint16(1 + i%sessions)
			iv.Setup = &setup
			r.Session.ID = setup.SSID
			r.Index = uint32(1 + i/sessions)
			iv.End = end.Add(time.Duration(int(r.Index)-minutes) * time.Minute)
			iv.Start = iv.End.Add(-time.Minute)
			r.Interval = &iv
			r.At = iv.End
			r.Time = iv.End.Add(time.Duration(setup.SSID) * time.Microsecond)
			if !yield(&r) {
				return
			}
		}
	}
}

func BenchmarkFullHistory(b *testing.B) {
	// With many more sessions, the history would not hold a day.
	const sessions, manyRestarted, maxSize = 500, 10000, 1 << 30
	a, z := benchPair(b)
	z.start().reflect("").set(reflectorConfig+"/max-flows", "300000") // each restart makes new flows
	samples, size := sampleIntervals(a)

	end := time.Now().Add(-time.Second)
	// provisioned returns a state directory. No interval is to close during the benchmark.
	provisioned := func(sessions int) string {
		d := a.start()
		_, err := d.Set(d.ctx, manySessions(sessions, `"interval": 200000, "measurement-interval": 3600`))
		check(b, err)
		d.end(syscall.SIGKILL)
		return d.dir
	}
	filled := func(sessions int) string {
		dir := provisioned(sessions)
		minutes := maxSize / (size * sessions) * 21 / 20
		fillHistory(b, dir, maxSize, redated(samples, sessions, minutes, end))
		fmt.Printf("A history of %d MiB in %d files, from %d sessions at 5/s\n",
			historyBytes(b, dir)>>20, len(historyFiles(b, dir, "*.log")), sessions)
		return dir
	}

	full := filled(manyRestarted)
	timeStarts(a, "empty", provisioned(manyRestarted), 0, func() {})
	timeStarts(a, "full", full, manyRestarted, func() {})
	timeStarts(a, "full, not cached", full, manyRestarted, func() { evict(b, full) })
	check(b, os.RemoveAll(filepath.Join(full, "history")))

	timeDays(a.startIn(filled(sessions)), end)
}

var readyLine = regexp.MustCompile(`time=(\S+) .*msg=ready`)

// timeStarts starts a daemon some times, and kills it, so that it stores no interval.
func timeStarts(h *host, name, stateDir string, refills int, prepare func()) {
	var ready, refilled []time.Duration
	var missed []int
	for range 3 {
		prepare()
		start := time.Now()
		d := h.startIn(stateDir)
		ready = append(ready, parseTime(h.t, readyLine.FindStringSubmatch(d.log())[1]).Sub(start).Round(time.Millisecond))
		if refills > 0 {
			d.await(testState(refills)+"/last-interval", "history-index=1..")
			d.awaitLastIntervals(refills)
		}
		refilled = append(refilled, time.Since(start).Round(time.Millisecond))
		time.Sleep(time.Until(start.Add(10 * time.Second)))
		n, _ := d.sum("totals/missed-slots")
		missed = append(missed, n)
		d.end(syscall.SIGKILL)
	}
	fmt.Printf("  start, %s: ready in %v, slots missed in the first 10 s %v", name, quantile(ready, 0.5), missed)
	if refills > 0 {
		fmt.Printf(", history-stats refilled in %v", quantile(refilled, 0.5))
	}
	fmt.Println()
}

// evict takes the history out of the page cache.
func evict(t testing.TB, stateDir string) {
	for _, name := range historyFiles(t, stateDir, "*") {
		file, err := os.Open(name)
		check(t, err)
		check(t, file.Sync())
		check(t, unix.Fadvise(int(file.Fd()), 0, 0, unix.FADV_DONTNEED))
		check(t, file.Close())
	}
}

// timeDays reads the day up to an end, of another session each time.
func timeDays(d *daemon, end time.Time) {
	const intervals = 24 * 60
	end = end.Add(time.Nanosecond)
	start := end.Add(-24 * time.Hour)
	d.await(testState(1), "last-interval/history-index=1..")
	id := 0
	report := func(name string, prepare func(), read func() int) {
		var took []time.Duration
		for range 7 {
			prepare()
			id += 13
			took = append(took, timed(func() {
				if n := read(); n != intervals {
					d.t.Fatalf("%s: got %d intervals, want %d", name, n, intervals)
				}
			}))
		}
		fmt.Printf("  a day of one session, %s: median %v, worst %v\n", name, quantile(took, 0.5), quantile(took, 1))
	}
	records := func() int { return d.subscribeToRecords(start, end, sessionKey(id)).countRecords() }
	report("as records, not cached", func() { evict(d.t, d.dir) }, records)
	memory := d.procStatus("VmHWM")
	took := timed(func() { d.subscribeToRecords(longAgo, end, "").countMessages() })
	fmt.Printf("  all records: %v; peak memory from %d to %d MiB\n", took, memory>>10, d.procStatus("VmHWM")>>10)
	report("as records", func() {}, records)
	report("leaf by leaf, not decoded", func() {}, func() int {
		const syncResponses = 1
		return d.subscribeToHistory(timeRange(start, end), "updates_only: true", testState(id)+"/history-stats").countMessages() - syncResponses
	})
	report("by stampctl history --csv", func() {}, func() int {
		const headers = 1
		return strings.Count(d.ctl("history", fmt.Sprint(id), "--since", dateAndTime(start), "--until", dateAndTime(end), "--csv"), "\n") - headers
	})
}

// countRecords decodes records as they come, as stampctl does.
func (s *subscription) countRecords() (n int) {
	for {
		response, err := s.Recv()
		if errors.Is(err, io.EOF) {
			return n
		}
		check(s.t, err)
		for _, u := range response.GetUpdate().GetUpdate() {
			_, err := agent.ParseRecord(u.GetVal().GetProtoBytes())
			check(s.t, err)
			n++
		}
	}
}

// countMessages reads a stream to its end without decoding it.
func (s *subscription) countMessages() (n int) {
	for ; ; n++ {
		err := s.RecvMsg(&emptypb.Empty{})
		if errors.Is(err, io.EOF) {
			return n
		}
		check(s.t, err)
	}
}
