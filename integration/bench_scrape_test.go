package integration

import (
	"fmt"
	"strings"
	"testing"
	"time"
)

// BenchmarkScrape reads /metrics once each session has finished an interval.
func BenchmarkScrape(b *testing.B) {
	const sessions = 10000
	a, z := benchPair(b)
	z.start().reflect("")
	d := a.start("--metrics-listen", "127.0.0.1:0")
	_, err := d.Set(d.ctx, manySessions(sessions, `"interval": 1000000, "measurement-interval": 5, "history-size": 1, "liveness": {"enable": true}`))
	check(b, err)
	time.Sleep(12 * time.Second)
	memory, cpu := d.procStatus("VmHWM"), d.cpuTime()
	idle := timed(func() { time.Sleep(3 * time.Second) })
	cores := (d.cpuTime() - cpu).Seconds() / idle.Seconds()

	var page string
	var took []time.Duration
	const scrapes = 5
	cpu = d.cpuTime()
	all := timed(func() {
		for range scrapes {
			took = append(took, timed(func() { page = d.page("/metrics") }))
		}
	})
	scrapeCPU := ((d.cpuTime() - cpu).Seconds() - cores*all.Seconds()) / scrapes
	fmt.Printf("\nA scrape of %d sessions: %d series each, %d MB before gzip; median %v, %.1f s of CPU; peak memory from %d to %d MiB\n",
		sessions, strings.Count(page, "\nstampd_session_")/sessions, len(page)/1e6, quantile(took, 0.5), scrapeCPU,
		memory>>10, d.procStatus("VmHWM")>>10)
}
