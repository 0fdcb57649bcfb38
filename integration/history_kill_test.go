package integration

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"syscall"
	"testing"
	"time"
)

// The kinds of session that the daemon is killed under, by their SSIDs.
var (
	continuousSessions = []int{1, 2, 3}
	killedSessions     = map[int]string{
		1: "number-of-packets: forever, measurement-interval: 1, interval: 10000, align-intervals: true",
		2: "number-of-packets: forever, measurement-interval: 1, interval: 20000, align-intervals: true, liveness: {enable: true}",
		3: "number-of-packets: forever, measurement-interval: 1, interval: 15000",
		4: "number-of-packets: 16, repeat: forever",
		// These lose nothing, and so close an interval just before each kill.
		5: "number-of-packets: 3, repeat: forever, interval: 40000",
		6: "number-of-packets: 2, repeat: forever, interval: 90000, history-size: 1",
	}
)

// Probes and replies are dropped by the last three bits of the sender's sequence number.
const droppedForward, droppedBackward = 3, 6

func TestKillLosesNoInterval(t *testing.T) {
	length := 11 * time.Second
	if *soak {
		length = 8 * time.Minute
		commandTimeout = time.Hour
	}
	a, b := pair(t)
	b.start().reflect("").set(reflectorConfig+"/ref-wait", "60")
	b.filter(fmt.Sprintf("udp dport 862 @th,88,8 & 7 == %d drop", droppedForward))
	a.filter(fmt.Sprintf("udp sport 862 @th,280,8 & 7 == %d drop", droppedBackward))
	d := a.start()
	d.set(senderConfig+"/sender-enable", "false")
	for id, leaves := range killedSessions {
		d.test(id, "loss-timeout: 800, %s", leaves)
	}
	witness := newResumer(t, "the live subscriber", slices.Sorted(maps.Keys(killedSessions)), liveOnly)
	collectors := everyCollector(t, witness.sessions)
	witness.reconnect(d, math.MaxInt)
	d.set(senderConfig+"/sender-enable", "true")

	lifetimes := rand.New(rand.NewPCG(15, 1))
	drops := rand.New(rand.NewPCG(15, 2))
	var kills []time.Time
	for start := time.Now(); time.Since(start) < length || len(kills) < 3; {
		dropCollectors(d, collectors, drops, time.Duration(lifetimes.Int64N(int64(4*time.Second))))
		kills = append(kills, time.Now())
		d.end(syscall.SIGKILL)
		d = d.restart()
		witness.reconnect(d, math.MaxInt)
	}

	// The last intervals close while all collectors are between catching up and following.
	for _, c := range collectors {
		c.reconnect(d, math.MaxInt)
	}
	d.set(senderConfig+"/sender-enable", "false")
	for id := range killedSessions {
		d.await(testState(id), "sender-session-state=ready")
	}
	stored := d.storedIntervals(allIntervals)
	t.Logf("%d kills, %d intervals", len(kills), len(stored))
	wantKnownLoss(t, stored)
	wantHolesOnlyAtKills(t, stored, kills)
	for _, c := range collectors {
		eventually(t, func() error { return c.lacksAnyOf(stored) })
		c.hangUp()
		c.wantEachOnce()
	}
	witness.hangUp()
	wantToldIsStored(t, append(collectors, witness), stored, kills)
}

func everyCollector(t testing.TB, sessions []int) []*resumer {
	ofAll := newResumer(t, "gNMI for all sessions", sessions, byGNMI(allStates+"/last-interval"))
	ofAll.perSession = true
	collectors := []*resumer{
		ofAll,
		newResumer(t, "create-subscription", sessions, byCreateSubscription),
		newResumer(t, "establish-subscription", sessions, byEstablishSubscription),
	}
	for _, id := range sessions {
		collectors = append(collectors, newResumer(t, fmt.Sprint("gNMI for session ", id), []int{id}, byGNMI(testState(id)+"/history-stats")))
	}
	return collectors
}

// dropCollectors has collectors come and go for a while. Some go after a few
// intervals, which is mostly in the middle of catching up.
func dropCollectors(d *daemon, collectors []*resumer, rng *rand.Rand, length time.Duration) {
	for end := time.Now().Add(length); time.Now().Before(end); {
		c := collectors[rng.IntN(len(collectors))]
		switch rng.IntN(4) {
		case 0:
			c.hangUp()
		case 1:
			c.reconnect(d, 1+rng.IntN(10))
		default:
			c.reconnect(d, math.MaxInt)
		}
		time.Sleep(time.Duration(rng.Int64N(int64(100 * time.Millisecond))))
	}
}

func wantKnownLoss(t *testing.T, stored []closedInterval) {
	split := 0
	for _, iv := range stored {
		sent := iv.count("sent-packets")
		if sent == 0 {
			continue
		}
		var forward, backward int
		for back := range sent {
			switch (iv.count("last-sent-seq") - back) % 8 {
			case droppedForward:
				forward++
			case droppedBackward:
				backward++
			}
		}
		lost := forward + backward
		want := fmt.Sprintf("rcv-packets=%d %s/loss-count=%d", sent-lost, twoWay, lost)
		if iv.count("undetermined-loss-count") == 0 {
			want += fmt.Sprintf(" %s/loss-count=%d %s/loss-count=%d", nearEnd, forward, farEnd, backward)
			split += lost
		}
		if err := iv.differ(want); err != nil {
			t.Errorf("%v: %v\n%v", iv, err, iv.values)
		}
	}
	if split == 0 {
		t.Error("no stored interval has loss of a known direction")
	}
}

// wantHolesOnlyAtKills checks that a session's indexes rise, and that only a kill makes
// them jump, or leaves time between two continuous intervals.
func wantHolesOnlyAtKills(t *testing.T, stored []closedInterval, kills []time.Time) {
	previous := map[int]closedInterval{}
	for _, iv := range stored {
		before, ok := previous[iv.session]
		previous[iv.session] = iv
		if !ok {
			continue
		}
		if iv.index <= before.index || !iv.stamp.After(before.stamp) {
			t.Errorf("%v at %v follows %v at %v", iv, iv.stamp, before, before.stamp)
		}
		if killedWithin(kills, before.stamp.Add(-time.Second), iv.stamp) {
			continue
		}
		if iv.index != before.index+1 {
			t.Errorf("%v follows %v", iv, before)
		}
		gap := iv.time("start-time").Sub(before.time("end-time"))
		if slices.Contains(continuousSessions, iv.session) && gap.Abs() > 5*time.Millisecond {
			t.Errorf("%v starts %v after the end of the one before", iv, gap)
		}
	}
	if len(previous) != len(killedSessions) {
		t.Errorf("only the sessions %v have intervals", slices.Sorted(maps.Keys(previous)))
	}
}

func killedWithin(kills []time.Time, start, end time.Time) bool {
	return slices.ContainsFunc(kills, func(kill time.Time) bool { return kill.After(start) && kill.Before(end) })
}

func (r *resumer) lacksAnyOf(stored []closedInterval) error {
	has := map[intervalID]bool{}
	for _, got := range r.receipts() {
		has[got.intervalID] = true
	}
	for _, iv := range stored {
		if slices.Contains(r.sessions, iv.session) && !has[iv.intervalID] {
			return fmt.Errorf("%s lacks %v", r.name, iv)
		}
	}
	return nil
}

func (r *resumer) wantEachOnce() {
	has := map[intervalID]bool{}
	for _, got := range r.receipts() {
		if has[got.intervalID] {
			r.t.Errorf("%s got %v twice", r.name, got.closedInterval)
		}
		has[got.intervalID] = true
	}
}

// wantToldIsStored checks that an index means the same figures to all, and that only
// what came in the last second before a kill is missing from the store.
func wantToldIsStored(t *testing.T, subscribers []*resumer, stored []closedInterval, kills []time.Time) {
	known := map[intervalID]closedInterval{}
	for _, iv := range stored {
		known[iv.intervalID] = iv
	}
	isStored := maps.Clone(known)
	for _, s := range subscribers {
		for _, got := range s.receipts() {
			if _, ok := isStored[got.intervalID]; !ok && !killedWithin(kills, got.stamp.Add(-time.Second), got.at.Add(time.Second)) {
				t.Errorf("%s was told of %v at %v, which is not stored", s.name, got.closedInterval, got.at)
			}
			want, ok := known[got.intervalID]
			if !ok {
				known[got.intervalID] = got.closedInterval
			} else if leaf := firstDifference(got.closedInterval, want); leaf != "" {
				t.Errorf("%s has %s=%q in %v, and others %q", s.name, leaf, got.values[leaf], want, want.values[leaf])
			}
		}
	}
	t.Logf("%d intervals were announced too shortly before a kill to be stored", len(known)-len(stored))
}

// firstDifference names a leaf that differs. As an interval-closed has only some of the
// leaves, it looks at the others only if both sides came by gNMI.
func firstDifference(a, b closedInterval) string {
	both := min(len(a.values), len(b.values)) > len(notifiedLeaves)
	names := slices.Collect(maps.Values(notifiedLeaves))
	if both {
		names = slices.AppendSeq(slices.Collect(maps.Keys(a.values)), maps.Keys(b.values))
	}
	for _, leaf := range names {
		if a.values[leaf] != b.values[leaf] {
			return leaf
		}
	}
	return ""
}
