package dataplane

import (
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stampd/stampd/dataplane/stamp"
)

// resources are what the process holds.
type resources struct{ files, kernelMaps, goroutines int }

func held(t *testing.T) resources {
	files := must(t, func() ([]os.DirEntry, error) { return os.ReadDir("/proc/self/fd") })
	mappings := must(t, func() ([]byte, error) { return os.ReadFile("/proc/self/maps") })
	stacks := make([]byte, 1<<20)
	stacks = stacks[:runtime.Stack(stacks, true)]
	return resources{
		files:      len(files),
		kernelMaps: strings.Count(string(mappings), "bpf-map"),
		goroutines: strings.Count(string(stacks), "created by github.com/stampd/"),
	}
}

// heldAtRest waits for our goroutines to be gone, which takes a moment after they
// have signalled their end.
func heldAtRest(t *testing.T) resources {
	timeout := time.After(20 * time.Second)
	for held(t).goroutines > 0 {
		select {
		case <-timeout:
			t.Fatalf("goroutines are left: %+v", held(t))
		default:
			runtime.Gosched()
		}
	}
	return held(t)
}

// With privileges this also has a tap, and loads the fast path. That is attached
// nowhere, as its interface is missing.
func TestCloseFreesEverything(t *testing.T) {
	address := must(t, freePort)
	before := heldAtRest(t)
	reflector := must(t, func() (*Reflector, error) { return NewReflector(nil) })
	reflector.Prepare(ReflectorConfig{
		RefWait: time.Hour, MaxFlows: 1, FastPath: []string{"no-such-link"},
		Entries: []*Entry{{Match: Match{Port: address.Port(), Reflector: address.Addr()}, RateLimit: 1000}},
	}).Apply()

	// The return address has the reflector look up a next hop.
	test := Test{SSID: 1, Reflector: address, Interval: time.Millisecond, LossTimeout: time.Minute}
	test.Return = stamp.ReturnPath{Address: address.Addr()}
	sender := must(t, NewSender)
	sender.Start(must(t, func() (*Port, error) { return sender.Bind(&test, nil) }), test, time.Now())
	timeout := time.After(20 * time.Second)
	for reflector.Status().Sent == 0 {
		select {
		case <-sender.Ready():
			sender.Events(nil)
		case <-timeout:
			t.Fatal("no probe was answered")
		}
	}
	if during := held(t); during.files <= before.files || during.goroutines <= before.goroutines {
		t.Fatalf("the count is blind: %+v before, and %+v now", before, during)
	}

	for range 2 {
		sender.Close()
		reflector.Close()
	}
	if _, isLive := reflector.Flow(1); isLive || reflector.Status().Sent == 0 {
		t.Errorf("after Close the flow is live, or the counts are gone: %+v", reflector.Status())
	}
	if after := heldAtRest(t); after != before {
		t.Errorf("got %+v, want %+v", after, before)
	}
}
