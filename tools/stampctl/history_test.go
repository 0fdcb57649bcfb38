package main

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
	"github.com/stampd/stampd/tools/stampctl/internal/results"
)

// troubledHistory has a good minute, a gap, a suspect minute and a silent one.
func troubledHistory(name string) history {
	from := time.Date(2026, 3, 1, 12, 0, 0, 0, time.Local)
	row := func(minute time.Duration, counts agent.Counts) results.Row {
		s := &agent.Stats{Setup: &agent.Setup{Stateful: true}, Counts: counts, Start: from.Add(minute * time.Minute)}
		s.End = s.Start.Add(time.Minute)
		s.Delay[agent.TwoWay] = agent.Summary{Samples: counts.Received, Mean: 8e6, Percentiles: [3]time.Duration{0, 9e6}}
		s.Delay[agent.NearEnd] = agent.Summary{Samples: counts.Received, Mean: -267e6}
		return results.Row{Stats: s, At: s.End, Measured: time.Minute}
	}
	return history{
		past: &past{Period: period.Period{From: from, To: from.Add(time.Hour)}},
		View: &results.View{ID: 7, Name: name, Target: "192.0.2.1:862", Ranks: [3]float64{0, 99.5}, Rows: []results.Row{
			row(0, agent.Counts{Sent: 60, Received: 60}),
			row(3, agent.Counts{Sent: 59, Received: 59, MissedSlots: 1}),
			row(4, agent.Counts{Sent: 60, Lost: [3]uint64{60}}),
		}},
	}
}

func TestHistoryShowsTroubleAsSuch(t *testing.T) {
	text := printed(t, troubledHistory("a").print)
	wantText(t, strings.Join(strings.Fields(text), " "),
		"AVG P99.5 MAX", "8.00 ms 9.00 ms 0 ns -- gap: 2 min not measured 03-01 12:04:00", "suspect 03-01 12:05:00 60 60 0 - - - - - -",
		"no finished interval in the last 55 min", "·· ··", "·XX", "░░?", "██ ██")
}

func TestCSVKeepsTextAndNumbersApart(t *testing.T) {
	for name, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@a": "'@a", "\ta": "'\ta", "\ra": "'\ra", "  =1": "'  =1",
		"a=\"b\",\n=c": "a=\"b\",\n=c", "": "",
	} {
		text := printed(t, func(out *screen) { _ = troubledHistory(name).writeCSV(out) })
		rows, err := csv.NewReader(strings.NewReader(text)).ReadAll()
		if err != nil || len(rows) != 4 {
			t.Fatalf("%v:\n%s", err, text)
		}
		cells := map[string]string{}
		for i, heading := range rows[0] {
			cells[heading] = rows[1][i] + "|" + rows[3][i]
		}
		for heading, want := range map[string]string{
			"name": want + "|" + want, "forward_delay_avg_ns": "-267000000|", "round_trip_delay_p99.5_ns": "9000000|",
			"round_trip_loss_percent": "0|100", "forward_loss_percent": "0|", "available_slots": "|",
		} {
			if cells[heading] != want {
				t.Errorf("%s: got %q, want %q", heading, cells[heading], want)
			}
		}
	}
}

func TestHistoryWarnings(t *testing.T) {
	p := period.Period{From: time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC), To: time.Date(2026, 4, 1, 0, 0, 0, 0, time.UTC)}
	warnings := func(state, config string) string {
		return strings.Join(historyWarnings(nodeOf(t, state), nodeOf(t, config), p), " ")
	}
	if got := warnings(`{"oldest-time": "2026-02-01T00:00:00Z"}`, `{"enable": true}`); got != "" {
		t.Error(got)
	}
	wantText(t, warnings(`{"oldest-time": "2026-03-05T00:00:00Z", "unstored-records": 3, "damaged-files": 1}`, `{"enable": false}`),
		"disabled", "only to 2026-03-0", "3 records", "1 damaged file")
	damaged := `{"oldest-time": "2020-01-01T00:00:00Z", "damaged-files": 1, "missing-records": [{"after": "2024-01-01T00:00:00Z", "before": "%s"}]}`
	config := `{"enable": true}`
	wantText(t, warnings(fmt.Sprintf(damaged, p.From.Add(time.Hour).Format(time.RFC3339)), config), "missing after")
	if got := warnings(fmt.Sprintf(damaged, "2025-01-01T00:00:00Z"), config); got != "" {
		t.Errorf("damage long before the period: %s", got)
	}
}

// A getter answers each Get alike.
type getter struct {
	pb.GNMIClient
	response *pb.GetResponse
	err      error
}

func (g getter) Get(context.Context, *pb.GetRequest, ...grpc.CallOption) (*pb.GetResponse, error) {
	return g.response, g.err
}

func TestThePeriodGoesByTheDaemonsClock(t *testing.T) {
	daemonTime := time.Now().Add(-time.Hour)
	empty := &pb.Update{Val: &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: []byte("{}")}}}
	notification := &pb.Notification{Timestamp: daemonTime.UnixNano(), Update: []*pb.Update{empty}}
	daemon := getter{response: &pb.GetResponse{Notification: []*pb.Notification{notification, notification}}}
	flags := periodFlags{since: "5m", until: time.Now().Format(time.RFC3339)}
	p, err := flags.resolve(t.Context(), daemon)
	if err != nil || !p.To.Equal(daemonTime) || p.Length() != 5*time.Minute {
		t.Errorf("got %+v, %v", p, err)
	}

	_, err = flags.resolve(t.Context(), getter{err: status.Error(codes.Unimplemented, "no such node")})
	wantText(t, fmt.Sprint(err), "keeps no history")
}

func TestALinkLocalTargetHasItsZone(t *testing.T) {
	entry := nodeOf(t, `{"session-reflector-ip": "FE80::02", "session-reflector-udp-port": 862, "outgoing-interface": "eth1"}`)
	if got := configuredTarget(entry); got != "[fe80::2%eth1]:862" {
		t.Error(got)
	}
}

func TestAFileIsReplacedWholeOrNotAtAll(t *testing.T) {
	dir := t.TempDir()
	file, link := filepath.Join(dir, "file"), filepath.Join(dir, "link")
	if err := errors.Join(os.WriteFile(file, []byte("old"), 0o600), os.Symlink(file, link)); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		failure error
		want    string
	}{{io.ErrUnexpectedEOF, "old"}, {nil, "new"}} {
		err := replaceFile(link, func(w io.Writer) error {
			_, _ = io.WriteString(w, "new")
			return c.failure
		})
		text, _ := os.ReadFile(file)
		info, _ := os.Stat(file)
		entries, _ := os.ReadDir(dir)
		if !errors.Is(err, c.failure) || string(text) != c.want || info.Mode() != 0o600 || len(entries) != 2 {
			t.Errorf("got %v, and %q with the mode %v among %v", err, text, info.Mode(), entries)
		}
	}
}
