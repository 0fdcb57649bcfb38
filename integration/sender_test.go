package integration

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
)

// loss spells out the conditions on one of the loss containers.
func loss(container string, count, bursts, shortest, longest int) string {
	return fmt.Sprintf(" %s/loss-count=%d %[1]s/loss-burst-count=%[3]d %[1]s/loss-burst-min=%[4]d %[1]s/loss-burst-max=%[5]d ",
		container, count, bursts, shortest, longest)
}

const twoWay, nearEnd, farEnd = "two-way-loss", "one-way-loss-near-end", "one-way-loss-far-end"

func TestAddressFamiliesAndFormats(t *testing.T) {
	a, b := pair(t)
	b.ip("addr add 10.0.1.22/24 dev eth1")
	reflector := b.start().reflect("", "stamp-session-id: 5, reflector-timestamp-format: ptp-format")
	sender := a.start()
	cases := []struct{ config, want string }{
		{"ttl: 7", "sender-ip=10.0.1.1 near-end-ttl=7 far-end-ttl=255 reflector-timestamp-format=ntp-format"},
		{"session-reflector-ip: 'fd00:1::2', ttl: 9, dscp-value: 46", "sender-ip=fd00:1::1 near-end-ttl=9 dscp=46"},
		{"session-reflector-ip: 'fe80::2%eth1'", "sender-ip=fe80::1%eth1 session-reflector-ip=fe80::2%eth1"},
		{"session-reflector-ip: 'fe80::2', outgoing-interface: eth1, sender-timestamp-format: ptp-format",
			"sender-timestamp-format=ptp-format reflector-timestamp-format=ntp-format"},
		{"session-reflector-ip: 10.0.1.22, sender-ip: 10.0.1.1, session-sender-udp-port: 50000",
			"session-sender-udp-port=50000 sender-timestamp-format=ntp-format reflector-timestamp-format=ptp-format"},
	}
	for i, c := range cases {
		sender.test(i+1, "%s", c.config)
		sender.result(i + 1).want(c.want + ` sent-packets=20 rcv-packets=20 last-sent-seq=19 last-rcv-seq=19
			timestamp-source=kernel in-flight-packets=0 invalid-timestamps=0 two-way-delay/delay/min=1ns..20ms
			one-way-delay-near-end/delay/min=0..20ms one-way-delay-far-end/delay/min=0..20ms` + loss(twoWay, 0, 0, 0, 0))
	}
	reflector.get(reflectorState).want("flow-count=5 totals/rcv-packets=100 totals/sent-packets=100 reflector-light-admin-status=true")
	reflector.get(flowState(3)).want("sender-ip=fe80::1%eth1 stamp-session-id=3 rcv-packets=20 last-sent-seq=19 last-rcv-seq=19")
	reflector.get(flowState(5)).want("session-reflector-ip=10.0.1.22 session-sender-udp-port=50000 reflector-test-session=2")
}

func TestInjectedLossIsReportedExactly(t *testing.T) {
	a, b := pair(t)
	b.start().reflect("")
	// Of each 20 probes, 4 are dropped; of the 16 replies to the others, 3.
	b.filter("udp dport 862 numgen inc mod 20 { 2, 5, 6, 7 } drop")
	a.filter("udp sport 862 numgen inc mod 16 { 8, 9, 12 } drop")
	sender := a.start()
	sender.test(1, "number-of-packets: 100")
	sender.result(1).want(`sent-packets=100 rcv-packets=65 undetermined-loss-count=0 two-way-loss/loss-ratio=35
		one-way-loss-near-end/loss-ratio=20 one-way-loss-far-end/loss-ratio=18.75 duplicate-packets=0 reordered-packets=0` +
		loss(twoWay, 35, 20, 1, 3) + loss(nearEnd, 20, 10, 1, 3) + loss(farEnd, 15, 10, 1, 2))
	sender.get(testState(1)).want("totals/near-end-loss-count=20 totals/far-end-loss-count=15 history-stats[1]/two-way-loss/loss-count=35")

	sender.test(2, "number-of-packets: 100, test-session-reflector-mode: stateless")
	sender.result(2).want("undetermined-loss-count=35 !one-way-loss-near-end/loss-count" + loss(twoWay, 35, 20, 1, 3))
}

func TestInjectedDuplicatesAreNoLoss(t *testing.T) {
	a, b := pair(t)
	b.start().reflect("")
	// A copy passes the hook too, so these copy every 10th probe and every 19th reply.
	dup := "table ip t { chain out { type filter hook postrouting priority 0; udp %s 862 numgen inc mod %d 3 dup to %s; }; }"
	a.nft(fmt.Sprintf(dup, "dport", 11, "10.0.1.2"))
	b.nft(fmt.Sprintf(dup, "sport", 20, "10.0.1.1"))
	sender := a.start()
	sender.test(1, "number-of-packets: 100")
	sender.result(1).want("sent-packets=100 rcv-packets=100 duplicate-packets=16 reordered-packets=0" +
		loss(twoWay, 0, 0, 0, 0) + loss(nearEnd, 0, 0, 0, 0) + loss(farEnd, 0, 0, 0, 0))
}

// toPeer provisions a test against a peer on loopback.
func (d *daemon) toPeer(id int, leaves string, answer func(seq int, request []byte, send func([]byte))) {
	d.t.Helper()
	d.test(id, "session-reflector-ip: 127.0.0.1, session-reflector-udp-port: %d, %s", d.peer(answer), leaves)
}

func TestKnownDelayAndClockOffset(t *testing.T) {
	sender := loopback(t).start()
	// The path takes 200 ms there, 100 ms more for odd probes, and 50 ms back. The
	// reflector takes 70 ms, and its clock is 5 s behind. Sleeps overshoot, so the
	// peer says how long the way there really was.
	forward := make(chan time.Duration, 40)
	slow := func(seq int, request []byte, send func([]byte)) {
		time.Sleep(time.Duration(200+seq%2*100) * time.Millisecond)
		t2 := ntp(time.Now().Add(-5 * time.Second))
		forward <- time.Duration(float64(int64(t2-be.Uint64(request[4:]))) / (1 << 32) * 1e9)
		time.Sleep(70 * time.Millisecond)
		t3 := ntp(time.Now().Add(-5 * time.Second))
		time.Sleep(50 * time.Millisecond)
		send(replyTo(request, t2, t3))
	}
	sender.toPeer(1, "interval: 20000, first-percentile: 25, second-percentile: 75, third-percentile: 0", slow)
	stats := sender.result(1)
	var sorted []time.Duration
	var sum time.Duration
	for range 20 {
		sorted = append(sorted, <-forward)
		sum += sorted[len(sorted)-1]
	}
	slices.Sort(sorted)
	for leaf, want := range map[string]time.Duration{
		"one-way-delay-near-end/delay/min": sorted[0], "one-way-delay-near-end/delay/avg": sum / 20,
		"low-percentile/delay-percentile/near-end-delay": sorted[4], "mid-percentile/delay-percentile/near-end-delay": sorted[14],
	} {
		// The kernel's T1 is a little later than the packet's.
		stats.want(fmt.Sprintf("%s=%d..%d", leaf, want-10*time.Millisecond, want+3*time.Millisecond))
	}
	stats.want(`rcv-packets=20 clocks-synchronized=false two-way-delay/delay/min=250ms..315ms
		one-way-delay-far-end/delay/min=5.05s..5.1s one-way-delay-near-end/delay-variation/avg=60ms..140ms
		mid-percentile/delay-percentile/rtt-delay=346ms..1s !high-percentile/delay-percentile/rtt-delay`)
	sender.toPeer(2, "peer-clock-offset: -5000000000", slow)
	sender.result(2).want("one-way-delay-near-end/delay/min=199ms..265ms one-way-delay-far-end/delay/min=50ms..115ms")
}

func answerNow(request []byte) []byte {
	now := ntp(time.Now())
	return replyTo(request, now, now)
}

func TestReorderedAndLateReplies(t *testing.T) {
	sender := loopback(t).start()
	held := make(chan []byte, 1)
	sender.toPeer(1, "interval: 100000, number-of-packets: 15, loss-timeout: 600", func(seq int, request []byte, send func([]byte)) {
		switch seq {
		case 1, 4: // overtaken by the next, and held for a second
			held <- request
		case 2, 14:
			overtaken := <-held
			send(answerNow(request))
			send(answerNow(overtaken))
		default:
			send(answerNow(request))
		}
	})
	sender.result(1).want("rcv-packets=14 reordered-packets=1 late-packets=1 duplicate-packets=0" + loss(twoWay, 1, 1, 1, 1))
}

func TestQuirkyReflectors(t *testing.T) {
	sender := loopback(t).start()
	edit := func(f func(seq int, reply []byte) []byte) func(int, []byte, func([]byte)) {
		return func(seq int, request []byte, send func([]byte)) { send(f(seq, answerNow(request))) }
	}
	stamps := func(z byte, format func(time.Time) uint64, shift time.Duration) func(int, []byte, func([]byte)) {
		return func(_ int, request []byte, send func([]byte)) {
			now := format(time.Now().Add(shift))
			reply := replyTo(request, now, now)
			reply[12] = z << 6
			send(reply)
		}
	}
	zeroSSID := edit(func(_ int, b []byte) []byte { b[14], b[15] = 0, 0; return b })
	const clean = " rcv-packets=20 invalid-timestamps=0 one-way-delay-near-end/delay/min=0..50ms"
	cases := []struct {
		config, want string
		answer       func(int, []byte, func([]byte))
	}{
		{"", "!near-end-ttl" + clean, edit(func(_ int, b []byte) []byte { return b[:38] })},
		{"", "near-end-ttl=255" + clean, edit(func(_ int, b []byte) []byte { return b[:41] })},
		{"", clean, edit(func(_ int, b []byte) []byte { b[13], b[38], b[39], b[43] = 0, 1, 2, 3; return b })},
		{"", "zero-ssid-packets=20" + clean, zeroSSID},
		{"zero-ssid-action: drop-ssid, interval: 50000", "zero-ssid-packets=1..19" + clean, zeroSSID},
		{"zero-ssid-action: stop, interval: 50000", "sent-packets=1..19", zeroSSID},
		{"", "reflector-timestamp-format=ptp-format" + clean, stamps(1, ptp, 0)},
		{"peer-timestamp-format: ptp-format", clean, stamps(0, ptp, 0)},
		{"tai-offset: 0", clean, stamps(1, ptp, -37*time.Second)},
		{"", "two-way-delay/delay/min=0..50ms one-way-delay-near-end/delay/min=37s..38s", stamps(0, ntp, 37*time.Second)},
		{"", "rcv-packets=20 invalid-timestamps=10 two-way-delay/delay/max=0..2s !two-way-delay/delay-variation/max",
			edit(func(seq int, b []byte) []byte { clear(b[16 : 16+seq%2*8]); return b })},
		{"", "rcv-packets=0 rcv-packets-error=20 two-way-loss/loss-count=20 !two-way-delay/delay/min",
			edit(func(_ int, b []byte) []byte { b[24] = 0x70; return b })},
		// Its numbers restart, or count other senders' probes too.
		{"", loss(nearEnd, 0, 0, 0, 0) + loss(farEnd, 0, 0, 0, 0), edit(func(seq int, b []byte) []byte { b[3] = byte(seq % 7); return b })},
		{"", loss(nearEnd, 0, 0, 0, 0) + loss(farEnd, 0, 0, 0, 0), edit(func(seq int, b []byte) []byte { b[3] = byte(3 * seq); return b })},
	}
	for i, c := range cases {
		sender.toPeer(i+1, c.config, c.answer)
	}
	for i, c := range cases {
		if err := sender.result(i + 1).differ(c.want); err != nil {
			t.Errorf("session %d: %v", i+1, err)
		}
	}
	sender.get(testState(6)).want("last-error~SSID_of_0")
}

func TestRepeatsHistoryAndEnabling(t *testing.T) {
	sender := loopback(t).start()
	echo := func(_ int, request []byte, send func([]byte)) { send(answerNow(request)) }
	sender.toPeer(1, "number-of-packets: 3, repeat: 2, repeat-interval: 1, history-size: 2, name: thrice", echo)
	sender.toPeer(2, "number-of-packets: forever, measurement-interval: 1, interval: 100000", echo)
	sender.toPeer(3, "test-session-enable: false", echo)
	sender.toPeer(4, "number-of-packets: 2, loss-timeout: 60000, session-timeout: 1", func(int, []byte, func([]byte)) {})

	sender.await(testState(1), "history-stats[3]/rcv-packets=3 sender-session-state=ready").
		want("name=thrice repeats-remaining=0 totals/sent-packets=9 !history-stats[1]/end-time history-stats[2]/sent-packets=3")
	sender.get(testConfig(1)).want("repeat=2")
	second := sender.await(testState(2)+"/history-stats[session-index=2]", "two-way-loss/loss-count=0")
	if slots := second.count("rcv-packets") + second.count("missed-slots"); slots != 10 {
		t.Errorf("an interval of 1 s has %d slots of 100 ms", slots)
	}
	sender.result(4).want(loss(twoWay, 2, 1, 2, 2))
	sender.get(testState(3)).want("sender-session-state=ready totals/sent-packets=0")
	sender.set(testConfig(3)+"/test-session-enable", "true")
	sender.result(3).want("rcv-packets=20")
	sender.set(senderConfig+"/sender-enable", "false")
	sender.result(2).want("in-flight-packets=0")
}

func TestEditLeavesOtherSessionsAlone(t *testing.T) {
	a, b := pair(t)
	reflector, sender := b.start().reflect(""), a.start()
	sender.test(1, "number-of-packets: 300")
	for i := 2; i < 12; i++ {
		sender.test(i, "")
		sender.set(testConfig(1)+"/name", "renamed%d", i)
		reflector.set(entryConfig(i), "{reflector-udp-port: %d}", 5000+i)
		check(t, sender.tryDelete(testConfig(i)))
	}
	refused(t, sender.trySet(testConfig(1), "{sender-ip: 192.0.2.9}"), codes.InvalidArgument,
		"sender-test-session[stamp-session-id=1]", "192.0.2.9: the address is not on this host")
	sender.result(1).want("sent-packets=300 rcv-packets=300")
	sender.get(testState(1)).want("totals/sent-packets=300")
}

func TestEditDuringAnOutageInventsNoBackwardLoss(t *testing.T) {
	a, b := pair(t)
	b.start().reflect("")
	b.filter("udp dport 862 numgen inc mod 1000 5-39 drop")
	sender := a.start()
	sender.test(1, "number-of-packets: 10, loss-timeout: 3000")
	sender.await(testState(1), "totals/sent-packets=10")
	// The reflector's first number is now 5, after 30 probes that it did not get.
	sender.set(testConfig(1), "{number-of-packets: 40}")
	sender.result(1).want("two-way-loss/loss-count=30 one-way-loss-far-end/loss-count=0")
}
