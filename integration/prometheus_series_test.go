package integration

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// sessionSeries returns the values of a session's series, by their names without
// stampd_session_, and with the values of their other labels: "loss_total[two-way]".
func (d *daemon) sessionSeries(id int) leaves {
	d.t.Helper()
	l := leaves{d.t, map[string]string{}, noSchema}
	ownLabel := fmt.Sprintf(`stamp_session_id="%d"`, id)
	labelValue := regexp.MustCompile(`="(.*?)"`)
	for _, m := range regexp.MustCompile(`(?m)^stampd_session_(\w+){(.*)} (.*)$`).FindAllStringSubmatch(d.page("/metrics"), -1) {
		name, labels, value := m[1], m[2], m[3]
		if !strings.Contains(labels, ownLabel) {
			continue
		}
		for _, v := range labelValue.FindAllStringSubmatch(strings.Replace(labels, ownLabel, "", 1), -1) {
			name += "[" + strings.ReplaceAll(v[1], " ", "+") + "]"
		}
		if _, seen := l.values[name]; seen {
			d.t.Errorf("session %d has %s twice", id, name)
		}
		l.values[name] = value
	}
	return l
}

// wantSeries checks that the series which match a pattern are just the given ones.
func (l leaves) wantSeries(pattern, names string) {
	l.t.Helper()
	matcher := regexp.MustCompile(pattern)
	got := slices.DeleteFunc(slices.Sorted(maps.Keys(l.values)), func(name string) bool { return !matcher.MatchString(name) })
	if want := slices.Sorted(strings.FieldsSeq(names)); !slices.Equal(got, want) {
		l.t.Errorf("series that match %s:\n got %v\nwant %v", pattern, got, want)
	}
}

func TestPrometheusCountersThatCanRiseStartAtZero(t *testing.T) {
	const (
		always = `sent_packets_total sent_packets_error_total missed_slots_total rcv_packets_error_total rcv_packets_total
			duplicate_packets_total reordered_packets_total late_packets_total loss_total[two-way] intervals_total suspect_intervals_total `
		plain = always + `local_drop_total other_source_packets_total zero_ssid_packets_total invalid_timestamps_total
			clock_step_samples_total overflow_loss_total `
		tlvs  = plain + "unrecognized_tlv_packets_total malformed_tlv_packets_total integrity_failed_tlv_packets_total missing_tlv_packets_total "
		slots = `availability_slots_total[D][available] availability_slots_total[D][unavailable]
			availability_slots_total[D][undetermined] high_loss_slots_total[D] `
	)
	slotsOf := func(direction string) string { return strings.ReplaceAll(slots, "D", direction) }
	d := loopback(t).start("--metrics-listen", "127.0.0.1:0")
	d.set("/key-chains", "{key-chain: [{name: k, key: [{key-id: 1, crypto-algorithm: hmac-sha-256, key-string: {keystring: not-a-secret-at-all}}]}]}")
	var shown []string
	for _, c := range []struct{ leaves, counters string }{
		{"", plain},
		{"padding-fill: pseudorandom, tlv-key-chain: k", plain},
		{"packet-size: 100, tlv-dialect: none", plain},
		{"packet-size: 100", tlvs},
		{"follow-up: {enable: true}", tlvs},
		{"access-report: {status: available}", tlvs},
		{"security: {key-chain: k}", plain + "authentication_failed_packets_total"},
		{"destination-node: 192.0.2.1", tlvs + "wrong_destination_node_packets_total"},
		{"return-path: {control-code: same-link}", tlvs + "return_path_refused_packets_total"},
		{"micro-session: {interface: lo, sender-id: 1}", tlvs + "wrong_member_link_packets_total"},
		{"return-path: {control-code: no-reply}", always},
		{"availability: {enable: true}", plain + slotsOf("two-way")},
		{"availability: {enable: true}, test-session-reflector-mode: stateful",
			plain + "loss_total[near-end] loss_total[far-end] " + slotsOf("two-way") + slotsOf("near-end") + slotsOf("far-end")},
	} {
		d.set(testConfig(1), "{test-session-enable: false, session-reflector-ip: 127.0.0.1, %s}", c.leaves)
		series := d.sessionSeries(1)
		series.wantSeries("_total", c.counters)
		for name := range strings.FieldsSeq(c.counters) {
			series.want(name + "=0")
		}
		if t.Failed() {
			t.Fatalf("with {%s}", c.leaves)
		}
		shown = append(shown, strings.Fields(c.counters)...)
		check(t, d.tryDelete(testConfig(1)))
	}

	d.set(testConfig(1), "{test-session-enable: false, session-reflector-ip: 127.0.0.1}")
	for leaf := range d.get(testState(1) + "/totals").values {
		name := strings.ReplaceAll(strings.TrimSuffix(leaf, "-count"), "-", "_") + "_total"
		isLoss := leaf == "loss-count" || leaf == "undetermined-loss-count" // one has labels, and the other can fall
		if !isLoss && !slices.Contains(shown, name) {
			t.Errorf("no config here starts %s at 0", name)
		}
	}
}

func TestPrometheusShowsTheLastInterval(t *testing.T) {
	a, b := pair(t)
	near := a.start("--metrics-listen", "127.0.0.1:0")
	b.start().reflect("")
	b.filter("udp dport 862 @th,64,32 {2, 3, 4} drop")
	near.test(1, `number-of-packets: 40, first-percentile: 50, second-percentile: 90.5, third-percentile: 50, packet-size: 100,
		availability: {enable: true, consecutive-slots: 2},
		threshold: [{metric: loss-ratio, direction: near-end, raise: 1}, {metric: loss-ratio, direction: far-end, raise: 1}]`)
	near.test(2, "number-of-packets: 2, session-reflector-udp-port: 8620, loss-timeout: 50")
	near.test(3, "number-of-packets: 1")
	stats := near.result(1)
	series := near.sessionSeries(1)
	for direction, leaf := range map[string]struct{ container, percentile string }{
		"two-way":  {"two-way-delay", "rtt-delay"},
		"near-end": {"one-way-delay-near-end", "near-end-delay"},
		"far-end":  {"one-way-delay-far-end", "far-end-delay"},
	} {
		for name, path := range map[string]string{
			"min_seconds[%s]":                        leaf.container + "/delay/min",
			"max_seconds[%s]":                        leaf.container + "/delay/max",
			"percentile_seconds[%s][50]":             "low-percentile/delay-percentile/" + leaf.percentile,
			"percentile_seconds[%s][90.5]":           "mid-percentile/delay-percentile/" + leaf.percentile,
			"variation_min_seconds[%s]":              leaf.container + "/delay-variation/min",
			"variation_max_seconds[%s]":              leaf.container + "/delay-variation/max",
			"variation_percentile_seconds[%s][90.5]": "mid-percentile/delay-variation-percentile/" + leaf.percentile + "-variation",
		} {
			ns := number(stats.values[path])
			series.want(fmt.Sprintf("last_interval_delay_"+name+"=%g..%g", direction, (ns-0.1)/1e9, (ns+0.1)/1e9))
		}
		const pairs = 35 // of consecutive answered probes
		mean := number(stats.values[leaf.container+"/delay-variation/avg"])
		series.want(fmt.Sprintf("delay_variation_seconds_count[%s]=%d delay_variation_seconds_sum[%[1]s]=%[3]g..%g",
			direction, pairs, pairs*(mean-1)/1e9, pairs*(mean+1)/1e9))
	}
	flag := map[string]string{"false": "0", "true": "1"}
	series.want("last_interval_suspect=" + flag[stats.values["suspect"]] + " suspect_intervals_total=" + flag[stats.values["suspect"]] +
		" last_interval_clocks_synchronized=" + flag[stats.values["clocks-synchronized"]])
	series.want(`intervals_total=1 availability_slots_total[near-end][available]=37 availability_slots_total[near-end][unavailable]=3
		availability_slots_total[far-end][undetermined]=3 high_loss_slots_total[two-way]=3 high_loss_slots_total[far-end]=0
		threshold_crossed[near-end][loss-ratio]=1 threshold_crossed[far-end][loss-ratio]=0
		endpoints_info[0][10.0.1.1+10.0.1.2][10.0.1.2][10.0.1.1]=1`)
	series.wantSeries("^alarm", "alarm[near-end][loss-ratio]")

	near.result(2)
	near.sessionSeries(2).wantSeries("^last_", "last_interval_end_timestamp_seconds last_interval_suspect")
	near.result(3)
	near.sessionSeries(3).wantSeries("^last_.*max", `last_interval_delay_max_seconds[two-way]
		last_interval_delay_max_seconds[near-end] last_interval_delay_max_seconds[far-end]`)

	// What has been counted stays, even if the config no longer lets it rise.
	near.test(1, "test-session-enable: false")
	series = near.sessionSeries(1)
	series.wantSeries("^last_|^endpoints|^threshold|tlv", "")
	series.want("availability_slots_total[near-end][unavailable]=3")
}
