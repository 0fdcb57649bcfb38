package daemon

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

// patience is how long a test waits for what must happen.
const patience = 10 * time.Second

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// onLoopback returns the options of a daemon that runs all its servers, and needs
// no privilege.
func onLoopback(t *testing.T) Options {
	t.Setenv("NOTIFY_SOCKET", "")
	dir := t.TempDir()
	config := filepath.Join(dir, "config.yaml")
	must(t, os.WriteFile(config, []byte("stamp: {stamp-session-reflector: {reflector-enable: false}}"), 0o600))
	const anyPort = "127.0.0.1:0"
	return Options{
		StateDir: dir, ConfigFile: config,
		GNMIListen: anyPort, NETCONFListen: anyPort, MetricsListen: anyPort,
	}
}

// A readyWatcher is a log that calls a function when the daemon is ready.
type readyWatcher func()

func (onReady readyWatcher) Write(line []byte) (int, error) {
	if bytes.Contains(line, []byte("msg=ready")) {
		onReady()
	}
	return len(line), nil
}

// goroutines returns the stack of each goroutine, by its number.
func goroutines() map[string]string {
	found := map[string]string{}
	stacks := make([]byte, 1<<20)
	stacks = stacks[:runtime.Stack(stacks, true)]
	for stack := range strings.SplitSeq(string(stacks), "\n\n") {
		name, _, _ := strings.Cut(stack, " [")
		found[name] = stack
	}
	return found
}

// descriptors returns what each file descriptor of the process refers to.
func descriptors(t *testing.T) (targets []string) {
	entries, err := os.ReadDir("/proc/self/fd")
	must(t, err)
	for _, fd := range entries {
		// That of the listing itself is closed by now, and has no target.
		if target, err := os.Readlink("/proc/self/fd/" + fd.Name()); err == nil {
			targets = append(targets, target)
		}
	}
	return targets
}

// expectNoLeak checks that run leaves no descriptor and no goroutine behind.
func expectNoLeak(t *testing.T, run func()) {
	t.Helper()
	// The runtime's poller opens its descriptors on first use, and keeps them.
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, listener.Close())

	oldGoroutines := goroutines()
	gcPercent := debug.SetGCPercent(-1) // a collection would close a forgotten file
	before := descriptors(t)
	run()
	after := descriptors(t)
	debug.SetGCPercent(gcPercent)
	if !slices.Equal(before, after) {
		t.Errorf("the descriptors were %q, and are %q", before, after)
	}

	deadline := time.Now().Add(patience)
	for {
		leaked := goroutines()
		maps.DeleteFunc(leaked, func(name, _ string) bool { return oldGoroutines[name] != "" })
		if len(leaked) == 0 {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("left behind:\n%s", strings.Join(slices.Sorted(maps.Values(leaked)), "\n\n"))
		}
		runtime.Gosched() // a goroutine that has said that it is done still has to return
	}
}

func TestRunLeavesNothingBehind(t *testing.T) {
	o := onLoopback(t)
	expectNoLeak(t, func() {
		ctx, stop := context.WithCancel(t.Context())
		defer stop()
		log := slog.New(slog.NewTextHandler(readyWatcher(stop), nil))
		must(t, Run(ctx, o, log))
	})
	if _, err := os.Stat(filepath.Join(o.StateDir, listenFile)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%s is still there: %v", listenFile, err)
	}
}

func TestFailedStartLeavesNothingBehind(t *testing.T) {
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer taken.Close()
	for name, tt := range map[string]struct {
		spoil func(*Options)
		want  error
	}{
		"the last port is taken": {func(o *Options) { o.NETCONFListen = taken.Addr().String() }, syscall.EADDRINUSE},
		"the config is missing":  {func(o *Options) { o.ConfigFile += ".missing" }, fs.ErrNotExist},
	} {
		t.Run(name, func(t *testing.T) {
			o := onLoopback(t)
			tt.spoil(&o)
			expectNoLeak(t, func() {
				// The context outlives the check, so Run cannot count on it to stop anything.
				if err := Run(t.Context(), o, slog.New(slog.DiscardHandler)); !errors.Is(err, tt.want) {
					t.Errorf("got %v, want %v", err, tt.want)
				}
			})
		})
	}
}

// An idleListener has an address, and nothing else.
type idleListener struct{ net.Listener }

func (idleListener) Addr() net.Addr { return &net.TCPAddr{} }

func TestCloseWaitsForTheServers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		stopped := make(chan struct{})
		slow := service{
			listener: idleListener{},
			stop:     func() { close(stopped) },
			serve: func(net.Listener) error {
				<-stopped
				time.Sleep(time.Second)
				return net.ErrClosed
			},
		}
		d := &daemon{log: slog.New(slog.DiscardHandler), services: []service{slow}}
		d.serve()
		began := time.Now()
		d.close()
		if took := time.Since(began); took != time.Second {
			t.Errorf("close took %v, and the server 1s", took)
		}
	})
}

func TestCertificateIsRenewedUntilClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := &daemon{Options: Options{StateDir: t.TempDir()}, log: slog.New(slog.DiscardHandler)}
		files, err := d.certificates(t.Context())
		must(t, err)
		isRenewed := func() bool {
			must(t, os.Remove(files.Cert))
			time.Sleep(renewalCheck)
			synctest.Wait()
			_, err := os.Stat(files.Cert)
			return err == nil
		}
		if !isRenewed() {
			t.Fatal("the certificate was not renewed")
		}
		d.close()
		if isRenewed() {
			t.Error("the certificate was renewed after close")
		}
	})
}
