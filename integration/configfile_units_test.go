package integration

import (
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
)

func TestConfigFileWithUnits(t *testing.T) {
	h := loopback(t)
	file := func(leaves string) string {
		return writeFile(t, "config.yaml", "stamp:\n stamp-session-sender:\n  sender-test-session:\n"+
			"  - {stamp-session-id: 7, session-reflector-ip: 127.0.0.1, test-session-enable: 'False', number-of-packets: FOREVER,\n     "+
			leaves+"}\n")
	}
	d := h.start("--config", file("interval: 100ms, measurement-interval: 5m"))
	s := d.netconf()
	contains(t, s.ok(getConfig("running")), "<interval>100000<", "<measurement-interval>300<", ">forever<", "<test-session-enable>false<")

	change := file("measurement-interval: 1h30m, peer-clock-offset: -37 s, test-session-reflector-mode: STATEFUL")
	h.run(binary("stampd"), "check", change)
	d.feed(readFile(t, change), d.ctlArgs("apply", "-f", "-")...)
	contains(t, d.getJSON("/", pb.GetRequest_CONFIG), ":5400", "-37000000000", `"stateful"`)

	inexact := file("loss-timeout: 1500us")
	complaint := []string{"config.yaml:5:", "loss-timeout", "a whole number of milliseconds", "comes to 1.5"}
	contains(t, h.fail(binary("stampd"), "check", inexact), complaint...)
	contains(t, h.fail(d.ctlArgs("apply", "-f", inexact)...), complaint...)

	s.refuses(editConfig("running", testXML(7, "<interval>100ms</interval>")), "invalid-value", "of microseconds")
}
