package integration

import (
	"context"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"regexp"
	"slices"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
)

// TestSoak compares the last quarter of its time with the second.
func TestSoak(t *testing.T) {
	length := 4 * time.Second
	if *soak {
		length, commandTimeout = 10*time.Minute, time.Hour
	}
	a, b := pair(t)
	reflector, sender := b.start("--metrics-listen", "127.0.0.1:0").reflect("").fastPath(), a.start("--metrics-listen", "127.0.0.1:0")
	reflector.set(reflectorConfig+"/ref-wait", "5")
	sender.set(historyConfig+"/max-size", "%d", mebibyte)
	begun := time.Now()
	_, err := sender.Set(sender.ctx, manySessions(int(length/time.Second), `"interval": 100000, "measurement-interval": 2, "liveness": {"enable": true}`))
	check(t, err)
	figures := []string{"process_resident_memory_bytes", "go_goroutines", "process_open_fds"}
	samples := map[string][]float64{}
	for round, start := 0, time.Now(); time.Since(start) < length || round < 4; round++ {
		t.Run("", func(t *testing.T) { churn(t, sender, reflector, round) })
		if size := historyBytes(t, sender.dir); size > mebibyte {
			t.Errorf("the history has grown to %d bytes", size)
		}
		time.Sleep(250 * time.Millisecond)
		for role, d := range map[string]*daemon{"sender": sender, "reflector": reflector} {
			metrics := d.scrapeOnce()
			for _, name := range figures {
				samples[role+" "+name] = append(samples[role+" "+name], number(regexp.MustCompile(`(?m)^` + name + ` (\S+)`).FindStringSubmatch(metrics)[1]))
			}
		}
	}
	if lost, _ := sender.sum("totals/loss-count"); lost > 0 {
		t.Errorf("%d probes were lost", lost)
	}
	history := sender.await(historyState, "size=1..")
	history.want("unstored-records=0 damaged-files=0 !last-error")
	if oldest := parseTime(t, history.values["oldest-time"]); *soak && oldest.Before(begun.Add(length/2)) {
		t.Errorf("the history reaches back to %v, so its files have not been replaced", oldest)
	}
	for _, name := range slices.Sorted(maps.Keys(samples)) {
		values := samples[name]
		early, late := quantile(values[len(values)/4:len(values)/2], 0.5), quantile(values[len(values)*3/4:], 0.5)
		if t.Logf("%s: %.0f, then %.0f", name, early, late); *soak && late > 1.1*early+2 {
			t.Errorf("%s is not level", name)
		}
	}
}

// churn has new clients edit, subscribe and replay, and then hang up without a word.
func churn(t *testing.T, sender, reflector *daemon, round int) {
	d := *sender
	d.host = &host{t, sender.name}
	d.GNMIClient = d.connect(d.tlsConfig())
	d.subscribe(senderState+"/test-session-state/totals", "", "").until("sync")
	n := d.netconf()
	recently := time.Now().Add(-time.Second)
	n.ok(createSubscriptionWith(timeLeaf("startTime", recently)))
	n.notificationWith("<replayComplete")
	id := 10000 + round%50000
	follower := d.subscribeToHistory(timeRange(recently, endOfTime), "", testState(id)+"/history-stats")
	d.subscribeToHistory(timeRange(recently, endOfTime), "", allIntervals).until("sync") // and reads no further
	d.test(id, "number-of-packets: 3, session-sender-udp-port: %d, location: {enable: true}, follow-up: {enable: true}", id)
	n.notificationWith("test-finished")
	d.result(id).want("rcv-packets=3")
	_, err := d.Set(d.ctx, &pb.SetRequest{Delete: []*pb.Path{path(testConfig(id))}})
	check(t, err)
	wantSameIntervals(t, d.replay(recently, time.Now(), testState(id)+"/history-stats").intervals(t), follower.takeIntervals(1))
	check(t, reflector.trySet(entryConfig(2), fmt.Sprintf("{reflector-udp-port: %d}", id)))
	d.netconf().ok("<lock><target><candidate/></target></lock>", "<close-session/>")
}

func (d *daemon) scrapeOnce() string {
	client := http.Client{Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext:       func(_ context.Context, _, address string) (net.Conn, error) { return d.dial(address) },
	}}
	r, err := client.Get("http://" + d.listen.Metrics + "/metrics")
	check(d.t, err)
	defer r.Body.Close()
	text, err := io.ReadAll(r.Body)
	check(d.t, err)
	return string(text)
}
