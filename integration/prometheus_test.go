package integration

import (
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"regexp"
	"strings"
	"testing"
)

const alertRules = "../tools/packaging/alerts.yml"

func (h *host) httpGet(url string) (string, error) {
	client := http.Client{Timeout: patience, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(_ context.Context, _, address string) (net.Conn, error) { return h.dial(address) },
	}}
	r, err := client.Get(url)
	if err != nil {
		return "", err
	}
	defer r.Body.Close()
	body, err := io.ReadAll(r.Body)
	if r.StatusCode != http.StatusOK {
		err = fmt.Errorf("%s: %s", r.Status, body)
	}
	return string(body), err
}

func (d *daemon) page(path string) string {
	d.t.Helper()
	text, err := d.httpGet("http://" + d.listen.Metrics + path)
	check(d.t, err)
	return text
}

func TestPrometheusIsOffByDefault(t *testing.T) {
	if d := loopback(t).start(); d.listen.Metrics != "" {
		t.Errorf("listens on %s", d.listen.Metrics)
	}
}

func TestPrometheusMetrics(t *testing.T) {
	needTools(t, "promtool")
	a, b := pair(t)
	near, far := a.start("--metrics-listen", "127.0.0.1:0"), b.start("--metrics-listen", "127.0.0.1:0")
	contains(t, near.page("/healthz"), "ok")
	far.reflect("")
	far.set(reflectorConfig, "{fast-path: {interface: [absent]}}")
	before := far.page("/metrics")
	b.filter("udp dport 862 @th,64,32 {2, 3, 4} drop")
	a.filter("udp sport 862 @th,256,32 10 drop")
	near.test(7, `name: "a\"\\\nb", availability: {enable: true}, threshold: [{metric: loss-ratio, direction: two-way, raise: 1}]`)
	near.test(8, "number-of-packets: forever, liveness: {enable: true}, session-reflector-udp-port: 8620")
	mean := number(near.result(7).values["two-way-delay/delay/avg"]) / 1e9
	near.await(testState(8), "liveness-state=down")

	sender, reflector := near.page("/metrics"), far.page("/metrics")
	for _, line := range []string{
		`info{name="a\"\\\nb",session_reflector_ip="10.0.1.2",ID} 1`, "active{ID} 0", "sent_packets_total{ID} 20", "rcv_packets_total{ID} 16",
		`loss_total{direction="two-way",ID} 4`, `loss_total{direction="near-end",ID} 3`, `loss_total{direction="far-end",ID} 1`,
		`two_way_delay_seconds_bucket{ID,le="+Inf"} 16`, `alarm{direction="two-way",metric="loss-ratio",ID} 1`, `liveness_up{stamp_session_id="8"} 0`,
	} {
		contains(t, sender, "stampd_session_"+strings.ReplaceAll(line, "ID", `stamp_session_id="7"`)+"\n")
	}
	sum := number(regexp.MustCompile(`two_way_delay_seconds_sum{stamp_session_id="7"} (.*)`).FindStringSubmatch(sender)[1])
	if diff := sum/16 - mean; max(diff, -diff) > 2e-9 {
		t.Errorf("the sum of 16 delays is %v s, but their mean is %v s", sum, mean)
	}
	contains(t, before, `stampd_reflector_discards_total{reason="loop"} 0`, `stampd_reflector_tlv_errors_total{reason="malformed"} 0`,
		`stampd_reflector_return_path_refusals_total{reason="denied"} 0`, "stampd_reflector_sent_packets_error_total 0",
		"stampd_reflector_fast_path_sent_packets_total 0", "stampd_sender_unmatched_packets_total 0", "stampd_sender_socket_overflow_packets_total 0")
	contains(t, reflector, "stampd_reflector_rcv_packets_total 17\n", "stampd_reflector_flows 1\n", `fast_path_active{interface="absent"} 0`)
	if was, is := strings.Count(before, "\nstampd_"), strings.Count(reflector, "\nstampd_"); is != was {
		t.Errorf("a peer has changed the number of series from %d to %d", was, is)
	}
	a.feed(sender, "promtool", "check", "metrics")
	a.feed(reflector, "promtool", "check", "metrics")
	a.run("promtool", "check", "rules", alertRules)

	// A rule or a page with a wrong name would fail silently.
	names := regexp.MustCompile("(?:stampd_|`)((?:session|sender|reflector)_[a-z_]+)")
	known := sender + reflector
	for leaf := range near.get(testState(7) + "/totals").values { // some need another config
		known += " session_" + strings.ReplaceAll(strings.TrimSuffix(leaf, "-count"), "-", "_") + "_total"
	}
	for _, m := range names.FindAllStringSubmatch(readFile(t, alertRules)+readFile(t, "../docs/prometheus.md"), -1) {
		if !strings.Contains(known, m[1]) {
			t.Errorf("there is no %s", m[1])
		}
	}
	check(t, near.tryDelete(testConfig(7)))
	if strings.Contains(near.page("/metrics"), `stamp_session_id="7"`) {
		t.Error("a deleted session still has series")
	}
}
