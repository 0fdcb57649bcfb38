package integration

import (
	"fmt"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"
)

func pingArgs(format string, args ...any) []string {
	return append([]string{binary("stampctl"), "ping", "-i", "5ms"}, strings.Fields(fmt.Sprintf(format, args...))...)
}

func (h *host) standaloneReflector(args ...string) *process {
	h.t.Helper()
	p := h.spawn(h.command(append([]string{binary("stampctl"), "reflect"}, args...)...))
	eventually(h.t, func() error { return lacks(p.output(), "Reflecting") })
	return p
}

func interrupt(t testing.TB, p *process, want int) string {
	t.Helper()
	if status := p.end(syscall.SIGINT); status != want {
		t.Errorf("got status %d after Ctrl-C, want %d:\n%s", status, want, p.output())
	}
	return p.output()
}

func TestPingAndReflect(t *testing.T) {
	h := loopback(t)
	at := fmt.Sprint("localhost:", h.freePort())
	reflector := h.standaloneReflector(at)
	contains(t, h.onTerminal(pingArgs("-4 -c 20 -s 100 %s", at)...), "100 bytes: seq=19 ", "20 sent, 20 received, 0 lost", "P99", "forward jitter")
	jsonLeaves(t, h.run(pingArgs("-4 -c 5 --dscp 46 --json %s", at)...)).want("rcv-packets=5 dscp=46 two-way-delay/delay/min=1..")
	contains(t, h.run(pingArgs("-4 -c 3 --no-reply %s", at)...), "3 sent; no reply was asked for")

	ping := h.spawn(h.command(pingArgs("-4 %s", at)...))
	eventually(t, func() error { return lacks(ping.output(), "seq=3 ") })
	if out := interrupt(t, ping, 0); lacks(out, " 0 lost", "round trip delay") != nil || strings.Contains(out, "\x1b") {
		t.Errorf("%q", out)
	}
	contains(t, interrupt(t, reflector, 0), "4 flows", "One way from 127.0.0.1")
}

func TestPingAndReflectWithAKey(t *testing.T) {
	h := loopback(t)
	at, key := fmt.Sprint("127.0.0.1:", h.freePort()), writeFile(t, "key", "secret\n")
	reflector := h.spawn(h.command(binary("stampctl"), "reflect", at, "--json", "--key-file", key))
	sameKey := writeFile(t, "key", "hex:73:65:63:72:65:74")
	eventually(t, func() error { return h.command(pingArgs("-c 1 -W 0.5 --key-file %s %s", sameKey, at)...).Run() })
	contains(t, h.exits(1, pingArgs("-c 2 -W 0.5 --key-file %s %s", writeFile(t, "key", "other"), at)...), "no reply: seq=1", "firewall", "--key-file")
	jsonLeaves(t, interrupt(t, reflector, 0)).want("totals/sent-packets=1.. discards/authentication-failed=2")
}

func TestPingFails(t *testing.T) {
	t.Parallel()
	h := newHost(t)
	contains(t, h.exits(1, pingArgs("-c 2 -W 0.3 127.0.0.1")...), "2 lost (100%)", "Nothing listens on 127.0.0.1:862")
	jsonLeaves(t, h.exits(1, pingArgs("-c 2 -W 0.3 --json ::1")...)).namedAs(inSchema(testState(1) + "/current-stats")).
		want("two-way-loss/loss-count=2 last-error~unreachable !one-way-loss-far-end/loss-count")
	contains(t, h.exits(1, pingArgs("-c 1 192.0.2.1")...), "no route")
	ping := h.spawn(h.command(pingArgs("127.0.0.1")...))
	eventually(t, func() error { return lacks(ping.output(), "unreachable") })
	contains(t, interrupt(t, ping, 1), "0 received")
	for flags, want := range map[string]string{"-6": "family", "--dscp 64": "0..63", "-i 0": "--interval", "--tlv x": "follow-up"} {
		contains(t, h.exits(2, pingArgs("%s 127.0.0.1", flags)...), want)
	}
	contains(t, h.exits(2, binary("stampctl"), "reflect", "192.0.2.1"), "not an address of this host")
}

func TestPingGivesLossADirection(t *testing.T) {
	a, b := pair(t)
	b.standaloneReflector()
	b.standaloneReflector("8620", "--stateless")
	b.filter("udp dport {862, 8620} @th,64,32 {2, 3, 4} drop")
	a.filter("udp sport {862, 8620} @th,256,32 10 drop")
	contains(t, a.run(pingArgs("-c 20 -W 1 -6 fd00:1::2")...), "20 sent, 16 received, 4 lost (20%): 3 forward, 1 backward")
	contains(t, a.run(pingArgs("-c 20 -W 1 10.0.1.2:8620")...), "4 lost (20%)\n", "The loss has no direction")
}

func TestPingReportsWhatTheTLVsFind(t *testing.T) {
	a, b := pair(t)
	b.standaloneReflector("--allowed-return-prefix", "10.0.1.1/32")
	contains(t, a.run(pingArgs("-c 5 --tlv all 10.0.1.2")...), "No NAT", "No re-marking", "Last hop: 02:00:00:00:01:01", "forward: 0 of 5")
	a.ip("addr add 10.0.1.9/24 dev eth1")
	jsonLeaves(t, a.run(pingArgs("-c 2 --json -I 10.0.1.9 --return-address 10.0.1.1 10.0.1.2")...)).want("rcv-packets=2 return-path-refused-packets=0")
	contains(t, a.run(pingArgs("-c 2 --return-address 10.0.1.9 10.0.1.2")...), "2 return-path-refused-packets")
	a.nft("table ip n { chain out { type nat hook postrouting priority 100; udp dport 862 snat to 10.0.1.9; }; }")
	b.filter("udp dport 862 ip dscp set 8")
	contains(t, a.run(pingArgs("-c 5 --dscp 46 --tlv location,class-of-service 10.0.1.2")...),
		"NAT: the reflector sees probes from 10.0.1.9:", "DSCP re-marked forward in 5 packets; the last arrived with 8")
}

func TestPingWithABadClock(t *testing.T) {
	h := loopback(t)
	port := h.peer(func(seq int, request []byte, send func([]byte)) {
		ahead := ntp(time.Now().Add(100 * time.Second))
		if seq < 3 {
			ahead = 0
		}
		time.Sleep(time.Duration(seq) * time.Millisecond)
		send(replyTo(request, ahead, ahead))
	})
	out := h.run(pingArgs("-c 10 127.0.0.1:%d", port)...)
	contains(t, out, "3 invalid-timestamps", "forward=100 s backward=-", "The clocks are not synchronised")
	counted := 0.0
	for _, row := range regexp.MustCompile(`(\d+)  █`).FindAllStringSubmatch(out, -1) {
		counted += number(row[1])
	}
	if counted != 7 {
		t.Errorf("the histogram has %v replies, want 7:\n%s", counted, out)
	}
}
