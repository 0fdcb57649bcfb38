package integration

import (
	"bytes"
	"fmt"
	"strings"
	"syscall"
	"testing"

	"google.golang.org/grpc/codes"
)

const (
	overIPv4  = "session-reflector-ip: 10.0.2.2, "
	overIPv6  = "session-reflector-ip: 'fd00:2::2', "
	anyPath   = "return-path-policy: {allow-srv6: true, allow-mpls: true, allowed-prefix: [10.0.0.0/16, 'fd00::/16']}"
	allIsWell = ` sent-packets=20 rcv-packets=20 two-way-loss/loss-count=0 reordered-packets=0 invalid-timestamps=0
		return-path-refused-packets=0 unrecognized-tlv-packets=0 integrity-failed-tlv-packets=0 `
)

func returnPath(leaves string) string  { return "return-path: {" + leaves + "}" }
func forwardPath(leaves string) string { return "forward-path: {" + leaves + "}" }

var encapsulation = []string{"mpls.label", "mpls.bottom", "ip.dst", "ipv6.dst", "ipv6.routing.segleft", "ipv6.routing.srh.addr", "udp.checksum.status"}

func TestReturnPaths(t *testing.T) {
	for name, security := range map[string]string{"unauthenticated": "", "authenticated": "security: {key-chain: k}, "} {
		t.Run(name, func(t *testing.T) {
			n := newDiamond(t)
			sender, reflector := n.a.start(), n.b.start()
			for _, d := range []*daemon{sender, reflector} {
				d.set("/key-chains/key-chain[name=k]", "{key: [{key-id: 1, crypto-algorithm: hmac-sha-256, key-string: {keystring: sixteen-octets-long}}]}")
			}
			reflector.reflect(security + anyPath)
			// Each reply as it leaves b, and the link by which it reaches a.
			cases := []struct{ config, leaves, arrives string }{
				{overIPv6, "02:02 fd00:1::1 1", "01:02"},
				{overIPv6 + returnPath(segments("fd00:2::1")), "02:02 fd00:2::1 1 fd00:1::1,fd00:2::1 1", "01:02"},
				{overIPv6 + returnPath(segments("fd00:4::1", "fd00:1::1")), "04:02 fd00:4::1 1 fd00:1::1,fd00:4::1 1", "03:02"},
				{overIPv6 + returnPath(segments("fd00:4::1", "fd00:5::1")), "04:02 fd00:4::1 2 fd00:1::1,fd00:5::1,fd00:4::1 1", "01:02"},
				{overIPv6 + returnPath(segments("fd00:1::1")), "02:02 fd00:1::1 0 fd00:1::1 1", "01:02"},
				{overIPv6 + returnPath("return-address: 'fd00:3::1', "+segments("fd00:2::1", "fd00:5::2")),
					"02:02 fd00:2::1 2 fd00:3::1,fd00:5::2,fd00:2::1 1", "03:02"},
				{overIPv4 + returnPath(labels(101)), "02:02 101 1 10.0.1.1 1", "01:02"},
				{overIPv4 + "packet-size: 301, " + returnPath(labels(105, 203)), "02:02 105,203 0,1 10.0.1.1 1", "03:02"},
				{overIPv6 + returnPath(labels(105, 203)), "02:02 105,203 0,1 fd00:1::1 1", "03:02"},
				{overIPv4 + returnPath("return-address: 10.0.3.1, "+labels(203)), "04:02 203 1 10.0.3.1 1", "03:02"},
				{overIPv4 + returnPath("return-address: 10.0.3.1"), "04:02 10.0.3.1 1", "03:02"},
				{overIPv6 + returnPath("return-address: 'fd00:3::1'"), "04:02 fd00:3::1 1", "03:02"},
			}
			// Until p and q know their neighbours, the kernel itself may reorder.
			for i, c := range cases {
				sender.test(i+1, "number-of-packets: 1, loss-timeout: 5000, %s", security+c.config)
			}
			for i := range cases {
				sender.result(i + 1).want("rcv-packets=1")
				check(t, sender.tryDelete(testConfig(i+1)))
			}
			atA, atB, leaves, arrives := n.a.capture("any"), n.b.capture("any"), map[int]string{}, map[int]string{}
			for i, c := range cases {
				sender.steered(i+1, security+c.config)
				leaves[i+1], arrives[i+1] = c.leaves, c.arrives
			}
			for i, c := range cases {
				if err := sender.result(i + 1).differ(allIsWell); err != nil {
					t.Errorf("%s: %v", c.config, err)
				}
			}
			atB.ways("dst", leaves, encapsulation...)
			atA.ways("dst", arrives)

			// Link 3 now loses 4 of each session's replies.
			for i, c := range cases {
				n.a.filter(fmt.Sprintf("iifname eth3 udp dport %d numgen inc mod 5 2 drop", 50021+i))
				sender.steered(21+i, security+c.config)
			}
			for i, c := range cases {
				lost := map[string]int{"03:02": 4}[c.arrives]
				if err := sender.result(21 + i).differ(fmt.Sprintf("rcv-packets=%d %s/loss-count=%d %s/loss-count=0", 20-lost, farEnd, lost, nearEnd)); err != nil {
					t.Errorf("%s: %v", c.config, err)
				}
			}
		})
	}
}

func TestForwardPathsAndSameLink(t *testing.T) {
	n := newDiamond(t)
	n.b.start().reflect(anyPath)
	n.b.sysctl("net/ipv4/conf/eth4/route_localnet", "1")
	n.a.sysctl("net/ipv6/auto_flowlabels", "0")
	sender, atB, atA := n.a.start(), n.b.capture("any"), n.a.capture("any")
	const from4, from6, sameLink = "sender-ip: 10.0.1.1, ", "sender-ip: 'fd00:1::1', ", ", return-path: {control-code: same-link}"
	byLabel := forwardPath("next-hop: 10.0.3.2, " + labels(204))
	// Each probe as it leaves a, and its reply as it leaves b.
	cases := []struct{ config, probe, reply string }{
		{overIPv6 + forwardPath("flow-label: 74565"), "01:01 fd00:2::2 1 0x012345", "02:02 fd00:2::2"},
		{overIPv6 + from6 + forwardPath("flow-label: 7, "+segments("fd00:3::2")) + ", " + returnPath(segments("fd00:4::1")),
			"03:01 fd00:3::2 1 fd00:2::2,fd00:3::2 1 0x000007", "04:02 fd00:2::2"},
		{overIPv6 + from6 + forwardPath(segments("fd00:1::2", "fd00:5::2")) + sameLink,
			"01:01 fd00:1::2 2 fd00:2::2,fd00:5::2,fd00:1::2 1 0x000000", "04:02 fd00:2::2"},
		{overIPv6 + from6 + forwardPath("flow-label: 9, next-hop: 'fe80::2%eth1', "+labels(105, 204)),
			"01:01 105,204 0,1 fd00:2::2 1 0x000009", "02:02 fd00:2::2"},
		{overIPv4 + from4 + byLabel, "03:01 204 1 10.0.2.2 1", "02:02 10.0.2.2"},
		{overIPv4 + from4 + byLabel + sameLink, "03:01 204 1 10.0.2.2 1", "04:02 10.0.2.2"},
		// RFC 9503, appendix A.
		{"session-reflector-ip: 127.1.2.3, destination-node: 10.0.2.2, " + byLabel, "03:01 204 1 127.1.2.3 1", "04:02 10.0.2.2"},
		{"session-reflector-ip: 127.1.2.3, " + byLabel + sameLink, "03:01 204 1 127.1.2.3 1", "04:02 10.0.4.2"},
	}
	n.q.ip("route add 10.0.1.0/24 via 10.0.3.1")
	probes, replies := map[int]string{}, map[int]string{}
	for i, c := range cases {
		sender.steered(i+1, c.config)
		probes[i+1], replies[i+1] = c.probe, c.reply
	}
	for i, c := range cases {
		if err := sender.result(i + 1).differ(allIsWell); err != nil {
			t.Errorf("%s: %v", c.config, err)
		}
	}
	atA.ways("src", probes, append(encapsulation, "ipv6.flow")...)
	atB.ways("dst", replies, "ip.src", "ipv6.src")

	// Two paths share a socket, and only the one through q loses probes.
	n.b.filter("iifname eth4 udp dport 862 numgen inc mod 5 2 drop")
	sender.test(21, "session-sender-udp-port: 40000, interval: 20000, %s", cases[1].config)
	sender.test(22, "session-sender-udp-port: 40000, interval: 20000, %s", overIPv6)
	sender.result(21).want("rcv-packets=16 " + nearEnd + "/loss-count=4")
	sender.result(22).want(allIsWell)
}

func TestDestinationNode(t *testing.T) {
	a, b := pair(t)
	b.ip("addr add 10.0.1.22/24 dev eth1\naddr add fd00:1::22/64 dev eth1 nodad")
	reflector, sender, replies := b.start().reflect(""), a.start(), a.capture("any")
	sender.steered(1, "destination-node: 10.0.1.22")
	sender.steered(2, "session-reflector-ip: 'fd00:1::2', destination-node: 'fd00:1::22'")
	sender.steered(3, "destination-node: 'fd00:1::22'")
	sender.steered(4, "destination-node: 10.0.1.99")
	for id := 1; id <= 3; id++ {
		sender.result(id).want(allIsWell)
	}
	sender.result(4).want("rcv-packets=0 wrong-destination-node-packets=20 two-way-loss/loss-count=20 !two-way-delay/delay/min")
	reflector.get(reflectorState).want("tlv-errors/wrong-destination-node=20")
	replies.ways("dst", map[int]string{1: "01:02 10.0.1.22", 2: "01:02 fd00:1::22", 3: "01:02 10.0.1.2", 4: "01:02 10.0.1.2"}, "ip.src", "ipv6.src")
}

func TestNoReply(t *testing.T) {
	a, b := pair(t)
	reflector, sender := b.start().reflect("one-way-measurement-interval: 3600", "stamp-session-id: 2, one-way-measurement-interval: 1"), a.start()
	b.filter("udp sport 50001 numgen inc mod 10 { 3, 4 } drop")
	stream := reflector.subscribe(reflectorState+"/test-session-state/one-way-current/rcv-packets", "", "mode: SAMPLE sample_interval: 200000000")
	sender.steered(1, returnPath("control-code: no-reply"))
	stream.until("one-way-current/rcv-packets=16")
	reflector.get(flowState(1) + "/one-way-current").want(`loss-count=4 loss-ratio=20 duplicate-packets=0 reordered-packets=0
		delay/min=1ns..1s delay/max=1ns..10s delay-variation/avg=0..10s`)
	sender.result(1).want("sent-packets=20 rcv-packets=0 in-flight-packets=0 !two-way-loss/loss-count !two-way-delay/delay/min")
	sender.get(testState(1)).want("totals/loss-count=0 !last-error")

	sender.steered(2, "number-of-packets: forever, interval: 50000, "+returnPath("control-code: no-reply"))
	reflector.await(flowState(2), "one-way-previous/rcv-packets=1.. one-way-previous/loss-count=0")
	reflector.get(reflectorState).want("totals/sent-packets=0")
}

// answers checks the TLVs that come back from where the probe went. Without
// an answer, it is the request that must come back.
func (p *prober) answers(request, answer string) {
	p.t.Helper()
	if answer == "" {
		answer = request
	}
	if got := p.ask(probe(0, 1, request))[44:]; !bytes.Equal(got, unhex(answer)) {
		p.t.Errorf("%.200s: got %.100x, want %.200s", request, got, answer)
	}
}

const (
	ownSID   = "fd000001 00000000 00000000 00000001"
	otherSID = "fd000001 00000000 00000000 00000077"
	askLabel = "800a0008 80030004 000651ff"
	askLink  = "800a0008 80010004 00000001"
)

func TestReturnPathRules(t *testing.T) {
	a, b := pair(t)
	reflector := b.start().reflect("return-path-policy: {allow-srv6: true, allowed-prefix: [0.0.0.0/0, '::/0']}")
	p := a.prober("10.0.1.1:0", "10.0.1.2:862")
	for request, answer := range map[string]string{
		// Only the first TLV counts, and the first sub-TLV of a kind.
		askLink + "800a0008 80010004 00000000":         "000a0008 00010004 00000001 800a0008 80010004 00000000",
		"800a0010 80020004 0a000101 80020004 0a000177": "000a0010 00020004 0a000101 80020004 0a000177",
		// A control code overrides the rest, and its reserved bits mean nothing.
		"800a0010 80020004 0a000177 80010004 ffffffff": "000a0010 80020004 0a000177 00010004 ffffffff",
		"800a0004 80030000":                            "400a0004 40030000",
		"800a0008 80040004 fd000001":                   "400a0008 40040004 fd000001",
		"80090004 0a000102":                            "00090004 0a000102",
		"80090004 0a000177":                            "",
		// These six are unusable.
		"800a0004 80f00000":                               "",
		"800a0014 80020010" + ownSID:                      "",
		"800a0014 80040010" + ownSID:                      "",
		"800a0008 80020004 e0000001":                      "",
		"800a0008 80020004 7f000001":                      "",
		askLink + "000107d0" + strings.Repeat("00", 2000): "",
		// These two are unreachable.
		"800a0008 80020004 0a000901": "",
		"800a0008 80020004 0a0001ff": "",
	} {
		p.answers(request, answer)
	}
	p.send(probe(0, 1, "800a0010 80020004 0a000101 80010004 00000000"))
	reflector.await(reflectorState, `return-path-refusals/unusable=6 return-path-refusals/unreachable=2 return-path-refusals/denied=0
		tlv-errors/malformed=2 totals/rcv-packets=16 totals/sent-packets=15`)
}

// The daemon is stopped while a burst arrives, and must then find each frame.
func TestSameLinkInABurst(t *testing.T) {
	a, b := pair(t)
	reflector, p := b.start().reflect(""), a.prober("10.0.1.1:0", "10.0.1.2:862")
	p.answers(askLink, "000a0008 00010004 00000001")
	check(t, reflector.Process.Signal(syscall.SIGSTOP))
	for seq := range uint32(1000) {
		p.send(probe(seq, 1, askLink))
	}
	check(t, reflector.Process.Signal(syscall.SIGCONT))
	reflector.await(reflectorState, "totals/rcv-packets=1001").want("return-path-refusals/unusable=0")
}

func TestReturnPathPolicy(t *testing.T) {
	a, b := pair(t)
	a.sysctl("net/ipv6/conf/all/seg6_enabled", "1")
	a.sysctl("net/ipv6/conf/eth1/seg6_enabled", "1")
	reflector, p := b.start().reflect(""), a.prober("[fd00:1::1]:0", "[fd00:1::2]:862")
	for _, request := range []string{askLabel, "800a0014 80040010" + ownSID, "800a0014 80020010" + otherSID} {
		p.answers(request, "")
	}
	p.answers("800a0014 80020010"+ownSID, "000a0014 00020010"+ownSID)
	reflector.set(entryConfig(1), "{return-path-policy: {allow-srv6: true, allowed-prefix: ['fd00:1::/126']}}")
	p.answers("800a0014 80040010"+ownSID, "000a0014 00040010"+ownSID)
	p.answers("800a0024 80040020"+ownSID+otherSID, "")
	p.answers("800a0014 80020010"+otherSID, "")

	sender := a.start()
	sender.test(1, "%s", returnPath(labels(101)))
	sender.result(1).want("rcv-packets=20 return-path-refused-packets=20")
	sender.get(testState(1)).want("last-error~return-path-policy")
	reflector.get(reflectorState).want("return-path-refusals/denied=25")
}

func TestReturnPathWithoutPrivilege(t *testing.T) {
	needTools(t, "setpriv")
	for capability, requests := range map[string][]string{
		"net_raw":   {askLabel, askLink},
		"net_admin": {"800a0010 80020004 0a000177 80030004 000651ff"},
	} {
		t.Run(capability, func(t *testing.T) {
			a, b := pair(t)
			dir := stateDirWithUsers(t, t.TempDir())
			without := []string{"setpriv", "--bounding-set", "-" + capability, "--inh-caps", "-" + capability}
			reflector := b.launch(dir, nil, b.command(append(without, stampdArgs(dir)...)...)).reflect(anyPath)
			for _, request := range requests {
				a.prober("10.0.1.1:0", "10.0.1.2:862").answers(request, "")
			}
			reflector.get(reflectorState).want(fmt.Sprint("return-path-refusals/no-privilege=", len(requests)))
		})
	}
}

func TestUnresolvedNextHopHoldsUpNobody(t *testing.T) {
	a, b := pair(t)
	reflector, p := b.start().reflect(anyPath), a.prober("10.0.1.1:0", "10.0.1.2:862")
	// One socket reaches one worker, so only parking lets the last probe overtake.
	for seq := range uint32(3) {
		p.send(probe(seq, 1, "800a0010 80020004 0a000177 80030004 000651ff"))
	}
	p.send(probe(9, 2, ""))
	for _, seq := range []uint32{9, 0, 1, 2} {
		if reply, _ := p.receive(patience); reply == nil || be.Uint32(reply[24:]) != seq || seq != 9 && reply[44] != 0x80 {
			t.Fatalf("got %x in place of reply %d", reply, seq)
		}
	}
	reflector.get(reflectorState).want("return-path-refusals/unreachable=3 last-error~does_not_answer")

	sender := a.start()
	sender.test(1, "%s", forwardPath("next-hop: 10.0.1.77, "+labels(101)))
	sender.test(2, "")
	sender.result(2).want(allIsWell)
	sender.result(1).want("sent-packets=0 sent-packets-error=20")
	sender.get(testState(1)).want("last-error~10.0.1.77_does_not_answer")
}

// A bridge whose ports are isolated, and share its MAC address, stands in for a bond.
func TestMicroSessions(t *testing.T) {
	a, b := pair(t)
	link(a, b, 2)
	for i, h := range []*host{a, b} {
		h.ip(fmt.Sprintf("link add lag address 02:00:00:00:09:0%d type bridge\naddr add 10.0.9.%[1]d/24 dev lag", i+1))
		for _, member := range []string{"eth1", "eth2"} {
			h.ip(fmt.Sprintf("link set %s address 02:00:00:00:09:0%d master lag\nlink set %[1]s type bridge_slave isolated on", member, i+1))
		}
		h.ip("link set lag up")
		eventually(t, func() error { return lacks(h.run("ip", "link", "show", "lag"), "state UP") })
	}
	reflector, sender := b.start().reflect("member-link: [{id: 21, interface: eth1}, {id: 22, interface: eth2}]"), a.start()
	second := b.capture("eth2")
	const member = "session-reflector-ip: 10.0.9.2, micro-session: "
	sender.steered(1, member+"{interface: eth1, sender-id: 11}")
	sender.result(1).want(allIsWell)
	sender.steered(2, member+"{interface: eth2, sender-id: 12, reflector-id: 22}")
	sender.result(2).want(allIsWell)
	for i, line := range second.fields(40, "udp", "udp.port", "udp.payload") {
		if ends := strings.HasSuffix(line, "0b0004000c0016"); !ends || !strings.Contains(line, "50002") || i == 40 {
			t.Errorf("the second link carried %s", line)
		}
	}
	reflector.get(reflectorState).want("test-session-state[1]/member-link=21 test-session-state[2]/member-link=22")

	sender.steered(3, member+"{interface: eth1, sender-id: 11, reflector-id: 22}")
	reflector.set(entryConfig(2), "{stamp-session-id: 4}") // which knows no links
	sender.steered(4, member+"{interface: eth1, sender-id: 11}")
	sender.result(3).want("rcv-packets=0 two-way-loss/loss-count=20")
	sender.result(4).want("rcv-packets=0 wrong-member-link-packets=20")
	reflector.get(reflectorState).want("discards/wrong-member-link=20")

	// This peer has the right IDs, but answers on the second link.
	b.run("bridge", "fdb", "replace", "02:00:00:00:09:01", "dev", "eth2", "master", "static", "sticky")
	peer := b.listenUDP("10.0.9.2:5000")
	go func() {
		for request := make([]byte, 52); ; {
			_, from, err := peer.ReadFromUDPAddrPort(request)
			if err != nil {
				return
			}
			_, _ = peer.WriteToUDPAddrPort(append(answerNow(request)[:44], unhex("000b0004 000b 0015")...), from)
		}
	}()
	sender.steered(5, "session-reflector-udp-port: 5000, "+member+"{interface: eth1, sender-id: 11}")
	sender.result(5).want("rcv-packets=0 wrong-member-link-packets=20")
}

func TestPathConfigIsChecked(t *testing.T) {
	sender := loopback(t).start()
	const to4, to6 = "session-reflector-ip: 127.0.0.1, ", "session-reflector-ip: '::1', "
	for config, complaint := range map[string]string{
		to4 + returnPath("control-code: no-reply, "+labels(16)):                "control-code goes with nothing else",
		to4 + returnPath("control-code: same-link, return-address: 127.0.0.2"): "control-code goes with nothing else",
		to6 + returnPath(labels(16)+", "+segments("::1")):                      "",
		to4 + returnPath(segments("::1")):                                      "IPv6 address",
		to6 + forwardPath(segments("::ffff:7f00:1")):                           "sid",
		to4 + forwardPath(labels(16)):                                          "next-hop",
		to6 + forwardPath("next-hop: 'fe80::1%lo', "+labels(16)):               "sender-ip",
		to4 + "destination-node: 127.0.0.1, zero-ssid-action: drop-ssid":       "needs the SSID",
		to4 + "destination-node: 127.0.0.1, tlv-dialect: none":                 "tlv-dialect",
	} {
		refused(t, sender.trySet(testConfig(1), "{test-session-enable: false, "+config+"}"), codes.InvalidArgument, complaint)
	}
	refused(t, sender.trySet(testConfig(0), "{test-session-enable: false, "+to4+"destination-node: 127.0.0.1}"), codes.InvalidArgument)
}
