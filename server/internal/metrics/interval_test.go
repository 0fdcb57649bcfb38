package metrics

import (
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stampd/stampd/agent"
)

// wantGauges compares a scrape with lines of name, values of labels, and value.
func wantGauges(t *testing.T, s *scrape, prefix, want string) {
	t.Helper()
	var got strings.Builder
	for _, family := range s.sortedFamilies() {
		for _, series := range family.GetMetric() {
			fmt.Fprint(&got, "\n", strings.TrimPrefix(family.GetName(), prefix), " ")
			for _, pair := range series.GetLabel() {
				if pair.GetName() != idLabel {
					fmt.Fprint(&got, pair.GetValue(), " ")
				}
			}
			got.WriteString(strconv.FormatFloat(series.GetGauge().GetValue(), 'f', -1, 64))
		}
	}
	if want = strings.ReplaceAll(want, "\t", ""); got.String() != want {
		t.Errorf("got%s\nwant%s", &got, want)
	}
}

func TestLastIntervalHasOnlyWhatWasMeasured(t *testing.T) {
	const (
		prefix = "stampd_session_last_interval_"
		ms     = time.Millisecond
	)
	stats := &agent.Stats{Setup: &agent.Setup{Percentiles: [3]float64{0, 99.9, 99.9}}, End: time.Unix(1_800_000_000, 25e7)}
	s := newScrape()
	s.lastInterval("1", stats)
	wantGauges(t, s, prefix, `
		end_timestamp_seconds 1800000000.25
		suspect 0`)

	stats.Received = 2
	stats.MissedSlots = 1
	stats.Synchronized = true
	stats.Delay[agent.FarEnd] = agent.Summary{Samples: 2, Min: -3 * ms, Max: -ms, Percentiles: [3]time.Duration{1: -2 * ms}}
	stats.Variation[agent.NearEnd] = agent.Summary{Samples: 1, Min: ms, Max: 5 * time.Second, Percentiles: [3]time.Duration{1: 4 * ms}}
	s = newScrape()
	s.lastInterval("1", stats)
	wantGauges(t, s, prefix, `
		clocks_synchronized 1
		delay_max_seconds far-end -0.001
		delay_min_seconds far-end -0.003
		delay_percentile_seconds far-end 99.9 -0.002
		delay_variation_max_seconds near-end 5
		delay_variation_min_seconds near-end 0.001
		delay_variation_percentile_seconds near-end 99.9 0.004
		end_timestamp_seconds 1800000000.25
		suspect 1`)
}

func TestBothEndsAgreeOnThePair(t *testing.T) {
	s := newScrape()
	at := netip.MustParseAddrPort
	s.endpoints("1", &agent.Setup{Sender: at("[fe80::10%eth0]:50000"), Reflector: at("[fe80::9%eth0]:862"), DSCP: 46})
	s.endpoints("2", &agent.Setup{Sender: at("[fe80::9%ens3]:50001"), Reflector: at("[fe80::10%ens3]:862"), DSCP: 46})
	wantGauges(t, s, "stampd_session_", `
		endpoints_info 46 fe80::9 fe80::10 fe80::9 fe80::10 1
		endpoints_info 46 fe80::9 fe80::10 fe80::10 fe80::9 1`)
}
