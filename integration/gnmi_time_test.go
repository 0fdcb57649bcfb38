package integration

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/openconfig/gnmi/cache"
	"github.com/openconfig/gnmi/ctree"
	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
)

const (
	allStates     = senderState + "/test-session-state"
	cacheTarget   = `prefix {target: "dut"}`
	tenthOfSecond = "100000000"
)

// A collector keeps a stream in openconfig/gnmi/cache, as gnmic does. That drops an
// update which is older than what it holds, and a delete which is not newer.
type collector struct {
	name  string
	cache *cache.Cache
	// stall keeps the collector from reading while it is locked.
	stall sync.Mutex
}

// collect returns a collector that is stalled. Its window is small and fixed, so
// that the daemon's sending soon blocks.
func (d *daemon) collect(name, request string, paths ...string) *collector {
	slow := *d
	slow.GNMIClient = d.connect(d.tlsConfig(), grpc.WithStaticStreamWindowSize(1<<16))
	stream := slow.subscribeWith(request, paths...)
	c := &collector{name: name, cache: cache.New([]string{"dut"})}
	c.stall.Lock()
	go func() {
		for {
			r, err := stream.Recv()
			if err != nil {
				return
			}
			c.stall.Lock()
			if n := r.GetUpdate(); n != nil {
				_ = c.cache.GnmiUpdate(n) // it also calls an exact repetition stale
			}
			c.stall.Unlock()
		}
	}()
	return c
}

func (c *collector) differsFrom(want map[string]string) error {
	got := map[string]string{}
	err := c.cache.Query("dut", []string{"*"}, func(_ []string, _ *ctree.Leaf, v any) error {
		u := v.(*pb.Notification).GetUpdate()[0]
		got[shortPath(u.GetPath().GetElem())] = valueText(u.GetVal())
		return nil
	})
	if err != nil {
		return err
	}
	for _, leaves := range []map[string]string{want, got} {
		for _, name := range slices.Sorted(maps.Keys(leaves)) {
			if got[name] != want[name] {
				return fmt.Errorf("%s has %s=%q, but Get has %q", c.name, name, got[name], want[name])
			}
		}
	}
	return nil
}

func TestCacheEqualsGetAfterEditsSyncsAndHeartbeats(t *testing.T) {
	d := loopback(t).start()
	port := d.peer(func(seq int, request []byte, send func([]byte)) {
		if ssid := be.Uint16(request[14:]); ssid%2 == 0 || seq > 0 { // a run of one probe has no delay
			send(answerNow(request))
		}
	})
	r := rand.New(rand.NewPCG(1, 0))
	const sessions = 12
	edit := func(id int) {
		switch r.IntN(5) {
		case 0:
			check(t, d.tryDelete(testConfig(id)))
		case 1:
			check(t, d.tryDelete(testConfig(id)+"/name"))
		case 2:
			check(t, d.tryDelete("/key-chains"))
			d.set(fmt.Sprintf("/key-chains/key-chain[name=k%d]", id%2), "{key: [%s]}", hmacKey)
		default:
			d.test(id, `session-reflector-ip: 127.0.0.1, session-reflector-udp-port: %d, name: n%d, interval: 2000,
				loss-timeout: 30, number-of-packets: %d, repeat: %d, history-size: %d, first-percentile: %d`,
				port, r.IntN(9), 1+r.IntN(3), r.IntN(2), 1+r.IntN(2), 90+r.IntN(2))
		}
	}
	for id := range 2 * sessions {
		edit(1 + id%sessions)
	}
	stream := func(subs ...string) string {
		return "subscribe {" + cacheTarget + " encoding: PROTO subscription {" + strings.Join(subs, "} subscription {") + "}}"
	}
	const sample = "mode: SAMPLE sample_interval: 400000000"
	collectors := []*collector{
		d.collect("on change", stream("mode: ON_CHANGE"), "/"),
		d.collect("heartbeats", stream("mode: ON_CHANGE heartbeat_interval: 700000000"), "/"),
		d.collect("suppressed", stream(sample+" suppress_redundant: true"), "/"),
		d.collect("overlapping", stream("mode: ON_CHANGE", sample, ""), "/", allStates+"[session-index=1]", allTests),
	}
	for range 3 {
		// The edits come while the sync, a sample or a heartbeat is under way.
		for range 15 {
			edit(1 + r.IntN(sessions))
		}
		for _, c := range collectors {
			c.stall.Unlock()
		}
		for range 5 {
			edit(1 + r.IntN(sessions))
		}
		eventually(t, func() error {
			want := d.get("/").values
			for _, c := range collectors {
				if err := c.differsFrom(want); err != nil {
					return err
				}
			}
			return nil
		})
		for _, c := range collectors {
			c.stall.Lock()
		}
	}
	for _, c := range collectors {
		c.stall.Unlock()
	}
}

// An intervalNote is a notification that has one whole interval.
type intervalNote struct {
	leaves
	deletes []string
}

// nextInterval returns the next notification with updates, which must be of one
// interval, and be stamped with its end-time. It returns false at a sync_response.
func (s *subscription) nextInterval() (note intervalNote, ok bool) {
	s.t.Helper()
	const depth = 4 // of history-stats and last-interval
	for {
		r, err := s.Recv()
		check(s.t, err)
		n := r.GetUpdate()
		if r.GetSyncResponse() {
			return note, false
		}
		if len(n.GetUpdate()) == 0 {
			continue
		}
		interval := shortPath(n.GetUpdate()[0].GetPath().GetElem()[:depth])
		note.leaves = leaves{s.t, map[string]string{}, inSchema(allStates + "/last-interval")}
		for _, u := range n.GetUpdate() {
			name, inside := strings.CutPrefix(shortPath(u.GetPath().GetElem()), interval+"/")
			if !inside {
				s.t.Fatalf("%s shares a notification with %s", name, interval)
			}
			note.values[name] = valueText(u.GetVal())
		}
		for _, p := range n.GetDelete() {
			note.deletes = append(note.deletes, shortPath(p.GetElem()[depth:]))
		}
		note.want("end-time=" + time.Unix(0, n.GetTimestamp()).UTC().Format(time.RFC3339Nano))
		return note, true
	}
}

func TestIntervalIsOneNotificationAtItsEndTime(t *testing.T) {
	d := loopback(t).start()
	history := d.onChange(allStates + "/history-stats")
	last := d.onChange(allStates + "/last-interval")
	var mu sync.Mutex
	probes := 0
	d.toPeer(1, "number-of-packets: 5, repeat: 2, loss-timeout: 500", func(_ int, request []byte, send func([]byte)) {
		mu.Lock()
		defer mu.Unlock()
		if probes++; probes <= 10 { // the third run gets no reply
			send(answerNow(request))
		}
	})
	var ends []string
	for index, received := range []int{5, 5, 0} {
		entry, _ := history.nextInterval()
		entry.want(fmt.Sprintf("session-index=%d sent-packets=5 rcv-packets=%d", index+1, received))
		ends = append(ends, entry.values["end-time"])

		// last-interval has it all too, whether it has changed or not.
		newest, _ := last.nextInterval()
		entry.values["history-index"] = entry.values["session-index"]
		delete(entry.values, "session-index")
		if !maps.Equal(newest.values, entry.values) {
			t.Errorf("last-interval is\n%v\nwant\n%v", newest.values, entry.values)
		}
		if lostDelay := slices.Contains(newest.deletes, "two-way-delay"); lostDelay != (received == 0) {
			t.Errorf("interval %d deletes %q", index+1, newest.deletes)
		}
	}

	// A collector that comes back gets the same points, and so counts none twice.
	for _, mode := range [][2]string{{"mode: ONCE", ""}, {"", "mode: ON_CHANGE"}, {"", "mode: SAMPLE"}} {
		for node, want := range map[string][]string{"history-stats": ends, "last-interval": ends[2:]} {
			again := d.subscribe(allStates+"/"+node, mode[0], mode[1])
			var got []string
			for note, ok := again.nextInterval(); ok; note, ok = again.nextInterval() {
				got = append(got, note.values["end-time"])
			}
			if !slices.Equal(got, want) {
				t.Errorf("%s in %q ends at %q, want %q", node, mode, got, want)
			}
		}
	}
	r, err := d.subscribe(allStates+"/history-stats/sent-packets", "mode: ONCE", "").Recv()
	check(t, err)
	if at := time.Unix(0, r.GetUpdate().GetTimestamp()).UTC().Format(time.RFC3339Nano); at != ends[0] {
		t.Errorf("one leaf of an interval is stamped %s, want %s", at, ends[0])
	}

	// With suppress_redundant, the equal figure of a new interval is sent too.
	quiet := d.subscribe(allStates+"/last-interval/sent-packets", "", "mode: SAMPLE suppress_redundant: true sample_interval: "+tenthOfSecond)
	quiet.expect("sent-packets=5", "sync")
	d.set(testConfig(1), "{repeat: 0, ttl: 9}")
	quiet.expect("sent-packets=5")
}

// A slow reader holds the sync up. Config and state keep the time of their snapshot,
// and a counter has the time at which it was read.
func TestStalledSyncKeepsTheTimeOfItsData(t *testing.T) {
	d := loopback(t).start()
	const sessions = 150
	var entries []string
	for id := range sessions {
		entries = append(entries, fmt.Sprintf("{stamp-session-id: %d, %s}", id+1, idle))
	}
	d.set(allTests, "[%s]", strings.Join(entries, ","))
	slow := *d
	slow.GNMIClient = d.connect(d.tlsConfig(), grpc.WithStaticStreamWindowSize(1<<16))
	stream := slow.subscribe("/", "", "mode: ON_CHANGE")
	_, err := stream.Recv()
	check(t, err)
	beforeEdit := time.Now().UnixNano()
	d.set(testConfig(sessions), "{ttl: 3}")
	afterEdit := time.Now().UnixNano()

	stamps := map[string]int64{}
	ttl := shortPath(path(testConfig(sessions)).GetElem()) + "/ttl="
	for stamps[ttl+"3"] == 0 {
		r, err := stream.Recv()
		check(t, err)
		for _, u := range r.GetUpdate().GetUpdate() {
			stamps[shortPath(u.GetPath().GetElem())+"="+valueText(u.GetVal())] = r.GetUpdate().GetTimestamp()
		}
	}
	if old := stamps[ttl+"255"]; old == 0 || old >= beforeEdit {
		t.Errorf("the old value is stamped %d, but was replaced after %d", old, beforeEdit)
	}
	if edit := stamps[ttl+"3"]; edit < beforeEdit || edit > afterEdit {
		t.Errorf("the edit is stamped %d, want %d to %d", edit, beforeEdit, afterEdit)
	}
	if read := stamps[shortPath(path(testState(sessions)).GetElem())+"/totals/sent-packets=0"]; read < afterEdit {
		t.Errorf("a counter that was read after %d is stamped %d", afterEdit, read)
	}
}

// The delete of an entry by one path wipes what another has sent of it.
func TestSuppressedLeavesReturnWithTheirEntry(t *testing.T) {
	d := loopback(t).start()
	d.set(testConfig(1), "{%s}", idle)
	stream := d.subscribeWith(`subscribe {subscription {mode: ON_CHANGE}
		subscription {mode: SAMPLE sample_interval: 1000000000 suppress_redundant: true}} extension {depth {level: 1}}`,
		allStates, allStates+"/totals")
	stream.until("sync")
	check(t, d.tryDelete(testConfig(1)))
	d.set(testConfig(1), "{%s}", idle)
	stream.until("-stamp-state/stamp-session-sender-state/test-session-state[1]")
	stream.until("totals/sent-packets=0")
}
