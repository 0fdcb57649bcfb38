package integration

import (
	"fmt"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"
)

func TestGNMICLI(t *testing.T) {
	a, b := pair(t)
	check(t, buildGNMICLI())
	command := func(d *daemon, args ...string) *exec.Cmd {
		return d.command(append([]string{"env", "GNMI_USER=admin", "GNMI_PASS=" + password, binary("gnmi_cli"),
			"-a", d.listen.GNMI, "-ca_crt", d.ca(), "-with_user_pass", "-logtostderr"}, args...)...)
	}
	cli := func(d *daemon, args ...string) string { return d.host.output(command(d, args...)) }
	set := func(d *daemon, config string) {
		contains(t, cli(d, "-set", "-proto", fmt.Sprintf(`update {path {elem {name: "stamp"}} val {json_ietf_val: %q}}`, toJSON(config))), "UPDATE")
	}
	reflector, sender := b.start(), a.start()
	contains(t, cli(sender, "-capabilities"), "ietf-stamp", "2021-07-10", "JSON_IETF", "0.10.0")
	set(reflector, "{stamp-session-reflector: {reflector-test-session: [{session-index: 1}]}}")
	set(sender, `{stamp-session-sender: {sender-test-session: [{stamp-session-id: 4, session-reflector-ip: 10.0.1.2,
		number-of-packets: forever, interval: 10000}]}}`)
	sender.await(testState(4), "totals/rcv-packets=2..")
	stream := sender.spawn(command(sender, "-qt", "s", "-dt", "single", "-q", testState(4)[1:]+"/current-stats"))
	eventually(t, func() error {
		_, afterFirst, _ := strings.Cut(stream.output(), "two-way-loss/loss-count, 0")
		return lacks(afterFirst, "test-session-state/4/current-stats/two-way-delay/delay/avg, ")
	})
	contains(t, cli(sender, "-qt", "o", "-q", "stamp-state/.../sender-session-state"), `"active"`)
}

func TestScapy(t *testing.T) {
	h := loopback(t)
	needPython(t, "scapy")
	port := strconv.Itoa(h.freePort())
	d := h.start().reflect("reflector-udp-port: " + port)
	contains(t, h.run(python, "testdata/scapy_peer.py", "send", port), "3 replies")

	port = strconv.Itoa(h.freePort())
	scapy := h.spawn(h.command(python, "testdata/scapy_peer.py", "reflect", port))
	eventually(t, func() error { return lacks(scapy.output(), "listening") })
	d.test(9, "session-reflector-ip: 127.0.0.1, session-reflector-udp-port: %s", port)
	d.result(9).want("rcv-packets=20 near-end-ttl=200 invalid-timestamps=0 one-way-delay-near-end/delay/min=0..1s")
	if <-scapy.exited; !scapy.ProcessState.Success() {
		t.Error(scapy.output())
	}
}

func TestTshark(t *testing.T) {
	a, b := pair(t)
	b.start().reflect("", "stamp-session-id: 2, dscp-handling-mode: use-configured-value, dscp-value: 10")
	sender, c := a.start(), a.capture("eth1")
	sender.test(1, "dscp-value: 46, ttl: 33, number-of-packets: 3")
	sender.test(2, "dscp-value: 46, ttl: 34, number-of-packets: 3, session-reflector-ip: 'fd00:1::2'")
	c.all(3, "ipv6 && udp.srcport==862", "10 255 34", "ipv6.tclass.dscp", "ipv6.hlim", "twamp.test.sender_ttl")
	lines := c.fields(6, "ip && udp.port==862", "twamp.test.seq_number", "twamp.test.sender_seq_number", "twamp.test.sender_ttl",
		"ip.ttl", "ip.dsfield.dscp", "udp.length", "twamp.test.timestamp")
	for seq := range 3 {
		contains(t, strings.Join(lines, "\n"), fmt.Sprintf("%d 0 0 33 46 52 ", seq), fmt.Sprintf("%d %[1]d 33 255 46 52 ", seq))
	}
	for _, line := range lines {
		sent, err := time.Parse("Jan 2, 2006 15:04:05.999999999 MST", strings.Join(strings.Fields(line)[6:], " "))
		if err != nil || time.Since(sent).Abs() > 4*patience {
			t.Errorf("tshark reads the timestamp in %q as %v (%v)", line, sent, err)
		}
	}
}
