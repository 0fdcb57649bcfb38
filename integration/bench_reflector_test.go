package integration

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"
)

// The benchmarks are run by `make bench`. They print figures, and judge none.

func benchPair(b *testing.B) (sender, reflector *host) {
	commandTimeout = time.Hour
	sender, reflector = newHost(b), newHost(b)
	link(sender, reflector, 1)
	return sender, reflector
}

func quantile[T float64 | time.Duration](values []T, q float64) T {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1)+0.5)]
}

type loadResult struct {
	PPS     float64
	Invalid int
	Median  float64 `json:"error_p50_ns"`
	Tail    float64 `json:"error_p99_ns"`
}

// BenchmarkReflector measures each reflector in turn, on one core, with the
// load on the other. A ratio is the median of those of the rounds.
func BenchmarkReflector(b *testing.B) {
	const rounds = 5
	needTools(b, "gcc", "taskset")
	a, z := benchPair(b)
	for _, tool := range []string{"stampload", "baseline"} {
		a.run("gcc", "-O2", "-o", binary(tool), "../tools/bench/"+tool+".c")
	}
	signed := be.AppendUint64(make([]byte, 16), ntp(time.Now()))
	signed = append(signed, make([]byte, 72)...)
	mac := hmac.New(sha256.New, []byte("bench"))
	mac.Write(signed)
	load := func(r *loadResult, mode, amount string) {
		check(b, json.Unmarshal([]byte(a.feed(string(mac.Sum(signed)), "taskset", "-c", "0", binary("stampload"), "10.0.1.2", "862", mode, amount)), r))
		if r.Invalid > 0 {
			b.Fatalf("%d replies are invalid", r.Invalid)
		}
	}
	stampd := func(reflector, entry string) []string {
		return stampdArgs(b.TempDir(), "--config", writeFile(b, "config.yaml", `{
			key-chains: {key-chain: [{name: k, key: [{key-id: 1, crypto-algorithm: hmac-sha-256, key-string: {keystring: bench}}]}]},
			stamp: {stamp-session-reflector: {reflector-mode-state: stateful, reflector-test-session: [{session-index: 1, `+entry+"}], "+reflector+"}}}"))
	}
	names := []string{"C baseline", "sockets", "fast path", "authenticated"}
	results := make([][rounds]loadResult, len(names))
	for round := range rounds {
		for i, args := range [][]string{
			{binary("baseline"), "10.0.1.2", "862", "batched"},
			stampd("", ""), stampd("fast-path: {interface: [eth1]}", ""), stampd("", "security: {key-chain: k}"),
		} {
			p := z.spawn(z.command(append([]string{"taskset", "-c", "1"}, args...)...))
			eventually(b, func() error { return lacks(z.run("ss", "-uln"), ":862 ") })
			time.Sleep(300 * time.Millisecond)
			if r := &results[i][round]; names[i] == "authenticated" {
				load(r, "replay", "2")
			} else {
				load(r, "flood", "2")
				load(r, "probe", "1500")
			}
			p.end(syscall.SIGTERM)
		}
	}
	fmt.Printf("\n%-14s %20s %20s %20s\n", "Reflector", "packets/s", "median error, ns", "99 % error, ns")
	for i, name := range names {
		base := results[0]
		if fmt.Printf("%-14s", name); name == "authenticated" {
			base = results[1]
		}
		for _, figure := range []func(loadResult) float64{
			func(r loadResult) float64 { return r.PPS }, func(r loadResult) float64 { return r.Median }, func(r loadResult) float64 { return r.Tail },
		} {
			var values, ratios []float64
			for round, r := range results[i] {
				values, ratios = append(values, figure(r)), append(ratios, figure(r)/figure(base[round]))
			}
			if values[0] > 0 {
				fmt.Printf(" %12.0f (%.2f×)", quantile(values, 0.5), quantile(ratios, 0.5))
			}
		}
		fmt.Println()
	}
	fmt.Println("Ratios are to the baseline; that of authenticated mode is to the sockets.")
}

// BenchmarkIdle shows what a reflector costs that has nothing to answer.
func BenchmarkIdle(b *testing.B) {
	_, z := benchPair(b)
	d := z.start().reflect("")
	time.Sleep(2 * time.Second)
	before := d.cpuTime()
	time.Sleep(5 * time.Second)
	fmt.Printf("\nIdle reflector: %v of CPU in 5 s, %d MiB\n", d.cpuTime()-before, d.procStatus("VmRSS")>>10)
}

// procStatus returns a number from /proc/PID/status. Sizes are in KiB.
func (d *daemon) procStatus(field string) (n int) {
	_, rest, _ := strings.Cut(readFile(d.t, fmt.Sprintf("/proc/%d/status", d.Process.Pid)), field+":")
	_, err := fmt.Sscan(rest, &n)
	check(d.t, err)
	return n
}

func (d *daemon) cpuTime() time.Duration {
	fields := strings.Fields(readFile(d.t, fmt.Sprintf("/proc/%d/stat", d.Process.Pid)))
	return time.Duration(number(fields[13])+number(fields[14])) * 10 * time.Millisecond
}
