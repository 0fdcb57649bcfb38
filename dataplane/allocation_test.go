package dataplane

import (
	"net"
	"net/netip"
	"runtime"
	"testing"
	"time"

	"github.com/stampd/stampd/dataplane/stamp"
)

func must[T any](t *testing.T, f func() (T, error)) T {
	t.Helper()
	v, err := f()
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func freePort() (netip.AddrPort, error) {
	c, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return netip.AddrPort{}, err
	}
	return c.LocalAddr().(*net.UDPAddr).AddrPort(), c.Close()
}

// The count is of the whole process, so it covers the workers of both ends.
func TestSteadyPacketPathAllocatesNothing(t *testing.T) {
	keys := &KeyChain{Keys: []Key{{ID: 1, Secret: NewSecret([]byte("0123456789abcdef"))}}}
	tlvs := Extensions{Size: 400, RandomPadding: true, Location: true, TimestampInfo: true, ClassOfService: true, DirectMeasurement: true, FollowUp: true}
	for name, test := range map[string]Test{
		"plain":         {},
		"TLVs":          {Extensions: tlvs},
		"authenticated": {Extensions: Extensions{ClassOfService: true}, Security: Security{Mode: stamp.Authenticated, Keys: keys}},
	} {
		t.Run(name, func(t *testing.T) {
			test.SSID, test.TTL, test.Reflector = 1, 255, must(t, freePort)
			test.Interval, test.LossTimeout = 200*time.Microsecond, 100*time.Millisecond
			reflector, sender := must(t, func() (*Reflector, error) { return NewReflector(nil) }), must(t, NewSender)
			defer reflector.Close()
			defer sender.Close()
			entry := &Entry{Match: Match{Port: test.Reflector.Port(), Reflector: test.Reflector.Addr()}, RateLimit: 1e6, Security: test.Security}
			reflector.Prepare(ReflectorConfig{Stateful: true, RefWait: time.Hour, MaxFlows: 1, Entries: []*Entry{entry}}).Apply()
			sender.Start(must(t, func() (*Port, error) { return sender.Bind(&test, nil) }), test, time.Now())

			const probes = 1000
			var events []Event
			timeout := time.After(20 * time.Second)
			allocations := func() uint64 {
				var before, after runtime.MemStats
				runtime.ReadMemStats(&before)
				for answered := 0; answered < probes; {
					select {
					case <-sender.Ready():
					case <-timeout:
						t.Fatalf("only %d probes were answered", answered)
					}
					events, _ = sender.Events(events)
					for i := range events {
						if events[i].Kind == Answered {
							answered++
						}
					}
				}
				runtime.ReadMemStats(&after)
				return after.Mallocs - before.Mallocs
			}
			// Buffers grow at first, and again whenever the host is busier than before.
			const stray = probes / 200
			least := allocations()
			for tries := 0; least > stray && tries < 10; tries++ {
				least = min(least, allocations())
			}
			if least > stray {
				t.Errorf("%d allocations for %d probes", least, probes)
			}
		})
	}
}
