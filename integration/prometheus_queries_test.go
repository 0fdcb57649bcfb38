package integration

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

// promQuery returns the values of an instant query, by the values of some labels: "[1][two-way]".
func (h *host) promQuery(query string, labels ...string) (leaves, error) {
	l := leaves{h.t, map[string]string{}, noSchema}
	text, err := h.httpGet("http://127.0.0.1:9090/api/v1/query?query=" + url.QueryEscape(query))
	if err != nil {
		return l, err
	}
	var answer struct {
		Data struct {
			Result []struct {
				Metric map[string]string
				Value  [2]any // the time, and the value as text
			}
		}
	}
	check(h.t, json.Unmarshal([]byte(text), &answer))
	for _, series := range answer.Data.Result {
		var name string
		for _, label := range labels {
			if value, has := series.Metric[label]; has {
				name += "[" + strings.ReplaceAll(value, " ", "+") + "]"
			}
		}
		l.values[name] = fmt.Sprint(series.Value[1])
	}
	return l, nil
}

// awaitProm waits until a query's values are as wanted, and returns them.
func (h *host) awaitProm(query, want string) (l leaves) {
	h.t.Helper()
	eventually(h.t, func() (err error) {
		l, err = h.promQuery(query, "stamp_session_id", "direction", "name", "reason", "alertname", "pair", "dscp", "sender_ip")
		if err == nil {
			err = l.differ(want)
		}
		if err != nil {
			return errors.Join(errors.New(query), err)
		}
		return nil
	})
	return l
}

// knownPath is a stateful reflector behind a path that loses each tenth probe on the
// way there. That way takes 10 ms for even probes and 6 ms for odd ones, and the way
// back 17 ms. Whatever the peer oversleeps, its timestamps declare as its own time.
// While spoil is above 0, it counts that down and sends no T2.
func (h *host) knownPath(spoil *atomic.Int32) (port int) {
	const back = 17 * time.Millisecond
	return h.peer(func(seq int, request []byte, send func([]byte)) {
		if seq%10 == 9 {
			return
		}
		there := 10*time.Millisecond - time.Duration(seq%2)*4*time.Millisecond
		t2 := be.Uint64(request[4:]) + uint64(there)<<32/1e9
		if spoil.Load() > 0 && spoil.Add(-1) >= 0 {
			t2 = 0
		}
		time.Sleep(there + back)
		reply := replyTo(request, t2, 0)
		be.PutUint32(reply, uint32(seq-seq/10))
		be.PutUint64(reply[4:], ntp(time.Now().Add(-back)))
		send(reply)
	})
}

func TestPrometheusAnswersTheDocumentedQueries(t *testing.T) {
	needTools(t, "prometheus", "promtool")
	a, b := pair(t)
	near := a.start("--metrics-listen", "10.0.1.1:9862").reflect("")
	far := b.start("--metrics-listen", "10.0.1.2:9862").reflect("")
	const endless = "number-of-packets: forever, measurement-interval: 1, loss-timeout: 500, "
	var spoil atomic.Int32
	near.test(1, endless+`name: known, session-reflector-ip: 127.0.0.1, session-reflector-udp-port: %d,
		liveness: {enable: true, multiplier: 200}, availability: {enable: true, consecutive-slots: 1}`, a.knownPath(&spoil))
	near.test(2, "number-of-packets: 1, session-reflector-udp-port: 8620, loss-timeout: 50, threshold: [{metric: loss-ratio, direction: two-way, raise: 1}]")
	near.test(3, endless+"interval: 100000, session-reflector-ip: 10.9.9.9") // which has no route
	// Their clock offsets tell these apart.
	near.test(4, endless+"interval: 100000, peer-clock-offset: -1000000000")
	near.test(5, endless+"interval: 100000, peer-clock-offset: -2000000000")
	near.test(6, endless+"interval: 100000, peer-clock-offset: -3000000000, dscp-value: 46")
	far.test(7, endless+"interval: 100000, peer-clock-offset: -4000000000, session-reflector-ip: 10.0.1.1")

	config := codeBlocks(t, "docs/prometheus.md", "yaml", "rule_files")[0]
	config = strings.NewReplacer("near.example", "10.0.1.1", "far.example", "10.0.1.2",
		"/usr/share/stampd/alerts.yml", writeFile(t, "alerts.yml", readFile(t, alertRules))).Replace(config)
	a.spawn(a.command("prometheus", "--web.listen-address=127.0.0.1:9090", "--storage.tsdb.path="+t.TempDir(),
		"--config.file="+writeFile(t, "prometheus.yml", config+"global: {scrape_interval: 500ms, evaluation_interval: 1s}")))
	a.awaitProm(`sum(up{job="stampd"})`, "=2")
	a.awaitProm("count_over_time(stampd_session_invalid_timestamps_total[1m])", "[1]=4..")
	spoil.Store(5)
	a.prober("10.0.1.1:0", "10.0.1.2:862").send([]byte("short"))

	// Nine probes of ten are answered: five after 27 ms, and four after 23 ms.
	wanted := map[string]string{
		"99th percentile of the round trip":     "[1][two-way]=0.02673..0.02727",
		"Longest round trip of the last hour":   "[1][two-way]=0.0269..0.5",
		"Mean round trip":                       "[1]=0.0247..0.0257",
		"Share of round trips within 25 ms":     "[1]=0.42..0.47",
		"Jitter":                                "[1][two-way]=0.0035..0.0045 [1][near-end]=0.0035..0.0045 [1][far-end]=0..0.0005",
		"Mean delay in each direction":          "[1][near-end]=0.0077..0.0087 [1][far-end]=0.0165..0.0175",
		"Loss in each direction":                "[1][two-way]=0.09..0.11 [1][near-end]=0.09..0.11 [1][far-end]=0..0.005",
		"Availability in each direction":        "[1][two-way]=0.89..0.91 [1][near-end]=0.89..0.91 [1][far-end]=0.995..1",
		"Share of intervals that are suspect":   "[3]=1",
		"Seconds since the last interval ended": "[1]=0..5",
		"Replies with invalid timestamps":       "[1]=5..8 [4]=0", // increase() extrapolates
		"Liveness":                              "[1][known]=1",
		"Probes that a reflector discards":      "[too-short]=0.001..0.01 [loop]=0",
		"One-way delay between each two hosts": `[10.0.1.1+10.0.1.2][0][10.0.1.1]=1.97..2.5 [10.0.1.1+10.0.1.2][0][10.0.1.2]=3.95..4.5
			[10.0.1.1+10.0.1.2][46][10.0.1.1]=2.96..3.5`,
	}
	title := regexp.MustCompile(`^# ([^,\n]+)`)
	for _, block := range codeBlocks(t, "docs/prometheus.md", "promql", "") {
		for query := range strings.SplitSeq(block, "\n\n") {
			name := title.FindStringSubmatch(query)[1]
			if wanted[name] == "" {
				t.Fatalf("no value is wanted of %q", name)
			}
			a.awaitProm(query, wanted[name])
			delete(wanted, name)
		}
	}
	if len(wanted) > 0 {
		t.Errorf("the page lacks the queries %v", wanted)
	}
	alerts := a.awaitProm(`ALERTS{alertstate="firing"}`, "[2][two-way][StampThresholdCrossed]=1")
	alerts.wantSeries("Threshold", "[2][two-way][StampThresholdCrossed]")

	// The page says how many series a session has, and how many its rule drops.
	dropping := codeBlocks(t, "docs/prometheus.md", "yaml", "metric_relabel_configs")[0]
	a.run("promtool", "check", "config", writeFile(t, "dropping.yml", dropping))
	dropped := regexp.MustCompile(`regex: (.*)`).FindStringSubmatch(dropping)[1]
	page := readFile(t, "../docs/prometheus.md")
	all := regexp.MustCompile(`has (\d+) series`).FindStringSubmatch(page)[1]
	left := regexp.MustCompile(`leaves (\d+) series`).FindStringSubmatch(page)[1]
	a.awaitProm(`count({stamp_session_id="4", __name__=~"stampd_.*"})`, "="+all)
	a.awaitProm(`count({stamp_session_id="4", __name__=~"stampd_.*", __name__!~"`+dropped+`"})`, "="+left)
}
