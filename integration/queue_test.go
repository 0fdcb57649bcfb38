package integration

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"
)

// The far end of link 1, in each family.
var farEnds = []string{"10.0.1.2", "fd00:1::2"}

// pinNeighbours keeps ARP and neighbour discovery off link 1.
func pinNeighbours(a, b *host) {
	for i, h := range []*host{b, a} {
		h.ip(fmt.Sprintf(`neigh replace 10.0.1.%d lladdr 02:00:00:00:01:0%[1]d dev eth1
			neigh replace fd00:1::%[1]d lladdr 02:00:00:00:01:0%[1]d dev eth1`, i+1))
	}
}

// shape has eth1 send 20 packets of 1,000 octets a second, from the given queue.
func (h *host) shape(queue string) {
	h.t.Helper()
	h.feed("qdisc add dev eth1 root handle 1: tbf rate 160kbit burst 1600 limit 100000\n"+
		"qdisc add dev eth1 parent 1:1 "+queue, "tc", "-batch", "-")
}

// burst is a test of 20 probes, which a shaped link needs a second for.
const burst = "session-reflector-ip: '%s', packet-size: 1000, interval: 2000"

func TestOwnQueueIsForwardDelay(t *testing.T) {
	a, b := pair(t)
	pinNeighbours(a, b)
	b.start().reflect("")
	sender := a.start()
	a.shape("pfifo limit 100")
	for i, to := range farEnds {
		sender.test(i+1, burst+", loss-timeout: 2500", to)
		sender.result(i + 1).want(`rcv-packets=20 local-drop-count=0 timestamp-source=kernel
			one-way-delay-near-end/delay/max=500ms..1200ms one-way-delay-far-end/delay/min=0..20ms`)
	}
}

func TestDropsOfTheOwnQueueAreForwardLoss(t *testing.T) {
	// The second drops the oldest packet, and so tells no sender.
	for _, queue := range []string{"pfifo", "pfifo_head_drop"} {
		t.Run(queue, func(t *testing.T) {
			a, b := pair(t)
			pinNeighbours(a, b)
			reflector := b.start().reflect("")
			sender := a.start()
			a.shape(queue + " limit 3")
			for i, to := range farEnds {
				sender.test(i+1, burst+", loss-timeout: 1000", to)
				result := sender.result(i + 1)
				dropped := 20 - reflector.get(flowState(i+1)).count("rcv-packets")
				result.want(fmt.Sprintf(`local-drop-count=5.. local-drop-count=%d two-way-loss/loss-count=%[1]d
					one-way-loss-near-end/loss-count=%[1]d sent-packets=20 sent-packets-error=0`, dropped))
			}
		})
	}
}

func TestFollowUpLeavesTheReflectorsQueueInTheDelay(t *testing.T) {
	a, b := pair(t)
	pinNeighbours(a, b)
	b.start().reflect("")
	b.shape("pfifo limit 100")
	other := b.prober("10.0.1.2:0", "10.0.1.1:9")
	for range 20 {
		other.send(make([]byte, 1000))
	}
	// The TLV has a Sequence Number, and then the timestamp (RFC 8972, section 4.7).
	followUp := "80070010" + strings.Repeat("00", 16)
	p := a.prober("10.0.1.1:0", "10.0.1.2:862")
	t3 := be.Uint64(p.ask(probe(0, 1, followUp))[4:])
	t4 := ntp(time.Now())
	betterT3 := be.Uint64(p.ask(probe(1, 1, followUp))[52:])
	if betterT3 < t3 || betterT3-t3 > (t4-t3)/2 {
		t.Errorf("T3 is %x and T4 %x, and the follow-up has %x", t3, t4, betterT3)
	}
}

func TestWaitForANeighbourIsNoDelay(t *testing.T) {
	a, b := pair(t)
	b.start().reflect("")
	sender := a.start()
	b.ip("neigh replace 10.0.1.1 lladdr 02:00:00:00:01:01 dev eth1\nneigh replace fd00:1::1 lladdr 02:00:00:00:01:01 dev eth1")
	// The first request is lost, and the second follows a second later.
	b.nft(`table netdev t { chain in { type filter hook ingress device eth1 priority 0
		ether type arp numgen inc mod 1000 == 0 drop
		icmpv6 type nd-neighbor-solicit numgen inc mod 1000 == 0 drop
	}
	}`)
	for i, to := range farEnds {
		sender.test(i+1, "session-reflector-ip: '%s', loss-timeout: 5000", to)
	}
	for i := range farEnds {
		sender.result(i + 1).want("rcv-packets=20 timestamp-source=kernel one-way-delay-near-end/delay/max=0..500ms")
	}
}

// limitSendBuffers gives the daemon's UDP sockets what Debian 12 allows them.
// That sysctl is one for all namespaces.
func (d *daemon) limitSendBuffers() {
	pid := d.Process.Pid
	process, err := unix.PidfdOpen(pid, 0)
	check(d.t, err)
	defer unix.Close(process)
	descriptors, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", pid))
	check(d.t, err)
	for _, entry := range descriptors {
		number, _ := strconv.Atoi(entry.Name())
		fd, err := unix.PidfdGetfd(process, number, 0)
		if err != nil {
			continue // it has been closed meanwhile
		}
		if protocol, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PROTOCOL); protocol == unix.IPPROTO_UDP {
			check(d.t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 212992))
		}
		check(d.t, unix.Close(fd))
	}
}

func TestDeadNeighbourIsOneSessionsLoss(t *testing.T) {
	a, b := pair(t)
	// The neighbours fail in step, and the first would use up the kernel's budget of ICMP errors each time.
	a.sysctl("net/ipv4/icmp_ratemask", "0")
	a.sysctl("net/ipv6/icmp/ratemask", "\n")
	b.start().reflect("")
	sender := a.start()
	const forever = "session-reflector-ip: '%s', number-of-packets: forever, interval: 10000, packet-size: 1400, loss-timeout: 1000"
	for i, to := range farEnds {
		sender.test(i+1, forever, to)
		sender.answered(i + 1)
	}
	sender.limitSendBuffers()
	for id := 10; id < 14; id++ {
		sender.test(id, forever, fmt.Sprint("10.0.1.", id))
		sender.test(id+10, forever, fmt.Sprint("fd00:1::", id))
	}
	for _, dead := range []int{13, 23} {
		sender.await(testState(dead), "totals/loss-count=150.. last-error~ICMP_from")
		sender.get(testState(dead)).want("totals/sent-packets-error=0 totals/local-drop-count=0")
	}
	for i := range farEnds {
		sender.get(testState(i + 1)).want("totals/sent-packets-error=0 totals/loss-count=0 !last-error")
	}
}

func TestRepliesToDeadNeighboursHoldUpNoOthers(t *testing.T) {
	a, b := pair(t)
	reflector := b.start().reflect("")
	reflector.limitSendBuffers()
	// These send probes, but do not say where they are.
	a.nft(`table netdev t { chain in { type filter hook ingress device eth1 priority 0
		arp daddr ip != 10.0.1.1 arp operation request drop
	}
	}`)
	pinNeighbours(a, b)
	padding := "80010500" + strings.Repeat("00", 0x500)
	live := a.prober("10.0.1.1:0", "10.0.1.2:862")
	for n := 10; n < 40; n++ {
		a.ip(fmt.Sprintf("addr add 10.0.1.%d/24 dev eth1", n))
		mute := a.prober(fmt.Sprintf("10.0.1.%d:0", n), "10.0.1.2:862")
		for seq := range uint32(80) {
			mute.send(probe(seq, 1, padding))
		}
		live.ask(probe(uint32(n), 1, ""))
	}
	reflector.await(reflectorState, "totals/sent-packets=2430 totals/sent-packets-error=0")
}
