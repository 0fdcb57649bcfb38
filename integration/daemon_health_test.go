package integration

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	healthpb "google.golang.org/grpc/health/grpc_health_v1"
)

// waitingPacketThreads returns the IDs of the threads that have asked for exact
// timers, and are asleep. To stop one that runs could stop Go's collector too.
func (d *daemon) waitingPacketThreads() (ids []string) {
	tasks, err := filepath.Glob(fmt.Sprintf("/proc/%d/task/*", d.Process.Pid))
	check(d.t, err)
	for _, task := range tasks {
		id := filepath.Base(task)
		slack, _ := os.ReadFile("/proc/" + id + "/timerslack_ns") // the thread may have ended
		status, _ := os.ReadFile(task + "/status")
		if string(slack) == "1\n" && strings.Contains(string(status), "(sleeping)") {
			ids = append(ids, id)
		}
	}
	return ids
}

func TestHealthzNamesStoppedPacketThreads(t *testing.T) {
	t.Parallel()
	needPython(t, "ctypes")
	d := newHost(t).start("--metrics-listen", "127.0.0.1:0")
	contains(t, d.page("/healthz"), "ok")
	responders := min(runtime.NumCPU(), 16)
	var threads []string
	eventually(t, func() error {
		threads = d.waitingPacketThreads()
		if len(threads) != 1+responders {
			return fmt.Errorf("the packet threads are %v, want the sender's and %d more", threads, responders)
		}
		return nil
	})
	// The tracer is another process, as this one would take a stop of the daemon's
	// main thread for its end.
	tracer := d.spawn(d.command(append([]string{python, "testdata/hold_threads.py"}, threads...)...))
	eventually(t, func() error { return lacks(tracer.output(), "held\n") })
	watch, err := healthpb.NewHealthClient(d.dialGRPC(d.tlsConfig())).Watch(t.Context(), &healthpb.HealthCheckRequest{})
	check(t, err)
	grpcSays := func(want string) {
		if r, err := watch.Recv(); err != nil || r.GetStatus().String() != want {
			t.Errorf("gRPC's health is %v, %v; want %s", r, err, want)
		}
	}
	cause, err := d.httpGet("http://" + d.listen.Metrics + "/healthz")
	grpcSays("NOT_SERVING")
	tracer.end(syscall.SIGKILL)
	contains(t, fmt.Sprint(err), "503", "the sender's packet thread is stuck")
	if strings.Count(cause, "the reflector's packet thread") != responders || strings.Contains(cause, "agent") {
		t.Errorf("the cause is:\n%s", cause)
	}
	contains(t, d.page("/healthz"), "ok")
	grpcSays("SERVING")
}
