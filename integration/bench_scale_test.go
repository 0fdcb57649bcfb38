package integration

import (
	"fmt"
	"strings"
	"testing"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/emptypb"
)

func timed(f func()) time.Duration {
	start := time.Now()
	f()
	return time.Since(start).Round(100 * time.Microsecond)
}

// manySessions returns a Set of n continuous sessions, with more members as JSON.
func manySessions(n int, more string) *pb.SetRequest {
	entries := make([]string, n)
	for i := range entries {
		entries[i] = fmt.Sprintf(`{"stamp-session-id": %d, "session-reflector-ip": "10.0.1.2", "number-of-packets": "forever",
			"test-session-reflector-mode": "stateful", %s}`, i+1, more)
	}
	value := `{"sender-test-session": [` + strings.Join(entries, ",") + "]}"
	return &pb.SetRequest{Update: []*pb.Update{{Path: path(senderConfig), Val: &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: []byte(value)}}}}}
}

// sum adds up a leaf of all sessions.
func (d *daemon) sum(leaf string) (total, nonzero int) {
	r, err := d.Get(d.ctx, &pb.GetRequest{Path: []*pb.Path{path(senderState + "/test-session-state/" + leaf)}, Encoding: pb.Encoding_PROTO})
	check(d.t, err)
	for _, u := range r.GetNotification()[0].GetUpdate() {
		n := int(u.GetVal().GetUintVal())
		total, nonzero = total+n, nonzero+min(n, 1)
	}
	return total, nonzero
}

// skim reads a stream up to its sync without decoding it, since the collector
// shares the two cores.
func skim(stream grpc.ClientStream) (bytes int, err error) {
	for {
		var m emptypb.Empty
		if err := stream.RecvMsg(&m); err != nil {
			return bytes, err
		}
		size := len(m.ProtoReflect().GetUnknown())
		if bytes += size; size == 2 {
			return bytes, nil
		}
	}
}

// spread returns how many probes leave in 10 ms, of their mean, at the 1st and
// the 99th percentile.
func (d *daemon) spread() (low, high float64) {
	var rates []float64
	var mean, sentBefore float64
	for before := time.Now(); len(rates) <= 300; time.Sleep(10 * time.Millisecond) {
		_, row, _ := strings.Cut(readFile(d.t, fmt.Sprintf("/proc/%d/net/dev", d.Process.Pid)), "eth1:")
		sent, now := number(strings.Fields(row)[9]), time.Now()
		rates, sentBefore, before = append(rates, (sent-sentBefore)/now.Sub(before).Seconds()), sent, now
	}
	for _, rate := range rates[1:] {
		mean += rate / 300
	}
	return quantile(rates[1:], 0.01) / mean, quantile(rates[1:], 0.99) / mean
}

// BenchmarkScale has short intervals, so that the history is full after 35 s.
// With -soak it has the default ones, whose percentiles take more memory.
func BenchmarkScale(b *testing.B) {
	type load struct{ sessions, perSecond, period int }
	loads, length := []load{{1000, 10, 2}, {10000, 10, 2}, {65535, 1, 60}}, 45*time.Second
	if *soak {
		loads, length = []load{{10000, 10, 60}}, 18*time.Minute
	}
	for _, c := range loads {
		b.Run(fmt.Sprint(c.sessions), func(b *testing.B) {
			a, z := benchPair(b)
			reflector, d := z.start().reflect(""), a.start()
			reflector.set(reflectorConfig+"/max-flows", "200000") // a restart makes new flows
			request := manySessions(c.sessions, fmt.Sprintf(`"interval": %d, "measurement-interval": %d, "liveness": {"enable": true}`, 1e6/c.perSecond, c.period))
			fmt.Printf("\n%d sessions at %d/s\n  one Set of all: %v\n", c.sessions, c.perSecond, timed(func() {
				_, err := d.Set(d.ctx, request)
				check(b, err)
			}))
			start := time.Now()
			time.Sleep(3 * time.Second)
			cpu, reflectorCPU := d.cpuTime(), reflector.cpuTime()
			var low, high float64
			took := timed(func() { low, high = d.spread() }).Seconds()
			fmt.Printf("  probes in 10 ms: %.2f to %.2f of the mean\n  cores in use: sender %.2f, reflector %.2f\n", low, high,
				(d.cpuTime()-cpu).Seconds()/took, (reflector.cpuTime()-reflectorCPU).Seconds()/took)
			var edits []time.Duration
			for i := range 21 {
				edits = append(edits, timed(func() { d.set(testConfig(1+i)+"/ttl", "200") }))
			}
			fmt.Printf("  Set of one leaf: median %v, worst %v\n", quantile(edits, 0.5), quantile(edits, 1))

			var size int
			var err error
			stream := d.subscribe(senderState+"/test-session-state/current-stats", "", "mode: SAMPLE sample_interval: 10000000000")
			read := timed(func() { size, err = skim(stream) })
			check(b, err)
			fmt.Printf("  all current-stats: %v, %d MB\n", read, size/1e6)
			go func() { _, _ = skim(stream) }() // until it is cancelled
			time.Sleep(length - time.Since(start))
			stream.cancel()
			sent, _ := d.sum("totals/sent-packets")
			lost, _ := d.sum("totals/loss-count")
			missed, _ := d.sum("totals/missed-slots")
			fmt.Printf("  after %v, sampled every 10 s: %d sent, %d lost, %d slots missed\n  peak memory: sender %d MiB, reflector %d MiB\n",
				length, sent, lost, missed, d.procStatus("VmHWM")>>10, reflector.procStatus("VmHWM")>>10)
			fmt.Printf("  restart until all are answered: %v\n", timed(func() {
				d = d.restart()
				for answered := 0; answered < c.sessions; time.Sleep(50 * time.Millisecond) {
					_, answered = d.sum("totals/rcv-packets")
				}
			}))
		})
	}
}

func BenchmarkShortestInterval(b *testing.B) {
	a, z := benchPair(b)
	reflector, d := z.start().reflect(""), a.start()
	d.test(1, "interval: 100, number-of-packets: 100000")
	time.Sleep(10 * time.Second)
	s := d.result(1)
	reflector.get(reflectorState).want("discards/loop=0 discards/socket-overflow=0")
	fmt.Printf("\nOne session at 100 µs: %d sent, %d lost, %d slots missed; send-time error %v on average, %v at worst\n",
		s.count("sent-packets"), s.count("two-way-loss/loss-count"), s.count("missed-slots"),
		time.Duration(s.count("send-time-error/avg")), time.Duration(s.count("send-time-error/max")))
}

// BenchmarkLiveness times a cut from just before the route is changed.
func BenchmarkLiveness(b *testing.B) {
	a, z := benchPair(b)
	z.start().reflect("")
	d := a.start()
	state := d.onChange(testState(1) + "/liveness-state")
	d.test(1, "interval: 10000, number-of-packets: forever, liveness: {enable: true}")
	var took []time.Duration
	for range 20 {
		state.until("=up")
		time.Sleep(500 * time.Millisecond)
		took = append(took, timed(func() {
			z.ip("route add blackhole 10.0.1.1/32")
			state.until("=down")
		}))
		z.ip("route del blackhole 10.0.1.1/32")
	}
	fmt.Printf("\nA cut at 10 ms reaches a subscriber in: median %v, worst %v\n", quantile(took, 0.5), quantile(took, 1))
}
