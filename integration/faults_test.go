package integration

import (
	"fmt"
	"math"
	"strings"
	"syscall"
	"testing"
	"time"
)

// answered waits until a session has had ten more replies.
func (d *daemon) answered(id int) {
	d.t.Helper()
	d.await(testState(id), fmt.Sprintf("totals/rcv-packets=%d..", d.get(testState(id)).count("totals/rcv-packets")+10))
}

func TestAddressesAndInterfacesComeAndGo(t *testing.T) {
	a, b := pair(t)
	reflector := b.start("--config", writeFile(t, "r.yaml", `stamp: {stamp-session-reflector: {reflector-test-session:
		[{session-index: 1}, {session-index: 2, reflector-ip: 10.0.2.2}]}}`))
	sender := a.start("--config", writeFile(t, "s.yaml", `stamp: {stamp-session-sender: {sender-test-session: [
		&s {stamp-session-id: 1, session-reflector-ip: 10.0.1.2, number-of-packets: forever, interval: 10000},
		{<<: *s, stamp-session-id: 2, sender-ip: 10.0.1.9},
		{<<: *s, stamp-session-id: 3, session-reflector-ip: 10.0.2.2, outgoing-interface: eth2}]}}`))
	for range 2 {
		sender.await(testState(2), "last-error~10.0.1.9:_the_address_is_not_on_this_host totals/sent-packets-error=1..")
		sender.await(testState(3), `last-error~no_interface_"eth2"`)
		reflector.await(reflectorState, "last-error~reflector-test-session_2 last-error~not_on_this_host")
		a.ip("addr add 10.0.1.9/24 dev eth1")
		link(a, b, 2)
		sender.answered(2)
		sender.answered(3)
		if text := reflector.get(reflectorState).values["last-error"]; strings.Contains(text, "not on this host") {
			t.Errorf("the reflector still says: %s", text)
		}
		a.ip("addr del 10.0.1.9/24 dev eth1\nlink del eth2")
	}
	sender.get(testState(1)).want("!last-error totals/loss-count=0 totals/sent-packets-error=0")
}

func TestPortThatIsTakenAtStartUp(t *testing.T) {
	a, b := pair(t)
	reflector := b.start().reflect("")
	reflector.stop()
	squatter := b.listenUDP("0.0.0.0:862")
	reflector = reflector.restart()
	reflector.get(reflectorState).want("last-error~the_port_is_in_use")
	check(t, squatter.Close())
	reflector.await(reflectorState, "!last-error")
	a.prober("10.0.1.1:0", "10.0.1.2:862").ask(probe(0, 1, ""))
}

func TestICMPErrorsAndReflectorRestart(t *testing.T) {
	a, b := pair(t)
	b.sysctl("net/ipv4/icmp_ratelimit", "0")
	reflector, sender := b.start().reflect("", "reflector-udp-port: 5000"), a.start()
	sender.test(1, "number-of-packets: forever, loss-timeout: 500")
	sender.answered(1)
	reflector.end(syscall.SIGKILL)
	sender.await(testState(1), "last-error~ICMP_from_10.0.1.2:_port_unreachable totals/loss-count=10..")
	reflector.restart()
	sender.answered(1)
	// Sessions on one socket do not get each other's errors.
	b.filter("udp dport 5000 reject with icmpx admin-prohibited")
	sender.test(2, "session-reflector-udp-port: 5000")
	sender.result(2).want("sent-packets=20 sent-packets-error=0 two-way-loss/loss-count=20")
	sender.get(testState(2)).want("last-error~ICMP_from_10.0.1.2")
	sender.set(testConfig(1)+"/test-session-enable", "false")
	s := sender.result(1)
	s.want(fmt.Sprintf("sent-packets-error=0 one-way-loss-far-end/loss-count=0 two-way-loss/loss-count=%d", s.count("sent-packets")-s.count("rcv-packets")))
}

func TestSequenceWrapAndTheEraOf2036(t *testing.T) {
	h := loopback(t)
	d := h.start()
	// The peer's clock passes the end of the NTP era during the test, and its numbers
	// wrap. It does not get probe 7, and its reply to probe 12 is lost.
	ahead := time.Until(time.Unix(math.MaxUint32+1-2208988800, 0).Add(-500 * time.Millisecond))
	d.toPeer(1, fmt.Sprintf("interval: 50000, peer-clock-offset: '%d'", ahead), func(seq int, request []byte, send func([]byte)) {
		now := ntp(time.Now().Add(ahead))
		reply := replyTo(request, now, now)
		if be.PutUint32(reply, uint32(seq-10)); seq > 7 {
			be.PutUint32(reply, uint32(seq-11))
		}
		if seq != 7 && seq != 12 {
			send(reply)
		}
	})
	d.result(1).want("rcv-packets=18 invalid-timestamps=0 one-way-delay-near-end/delay/min=-1ms..50ms one-way-delay-near-end/delay/max=0..1s" +
		loss(nearEnd, 1, 1, 1, 1) + loss(farEnd, 1, 1, 1, 1))

	port := h.freePort()
	d.set(entryConfig(1), "{reflector-udp-port: %d}", port)
	p := h.prober("127.0.0.1:0", fmt.Sprint("127.0.0.1:", port))
	for _, seq := range []uint32{math.MaxUint32, 0} {
		if reply := p.ask(probe(seq, 1, "")); be.Uint32(reply) != seq || be.Uint32(reply[24:]) != seq {
			t.Errorf("the reply to %d is %x", seq, reply)
		}
	}
}

func TestFloodFillsTheFlowTableOnlyToItsLimit(t *testing.T) {
	onBothPaths(t, func(t *testing.T, a, b *host, start func(*host) *daemon) {
		reflector := start(b)
		reflector.set(reflectorConfig+"/max-flows", "50")
		established, flood := a.prober("10.0.1.1:0", "10.0.1.2:862"), a.prober("10.0.1.1:0", "10.0.1.2:862")
		for seq := range uint32(20) {
			if reply := established.ask(probe(seq, 1, "")); be.Uint32(reply) != seq {
				t.Fatalf("the established flow has the number %d, want %d", be.Uint32(reply), seq)
			}
			for i := range 100 * min(seq, 1) {
				flood.send(probe(0, uint16(100*seq+i), "80ee0000")) // with a TLV that is logged
			}
		}
		reflector.await(reflectorState, "flow-count=50 discards/flow-table-full=1700..")
		if lines := strings.Count(reflector.log(), "in trouble"); lines == 0 || lines > 20 {
			t.Errorf("the log has %d lines about the flood", lines)
		}
	})
}
