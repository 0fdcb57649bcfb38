// Command stampd is a STAMP Session-Sender and Session-Reflector that is
// managed over gNMI and NETCONF.
package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/stampd/stampd/server/internal/daemon"
	"github.com/stampd/stampd/server/internal/datastore"
)

// version is set by the linker.
var version = "devel"

func main() {
	if err := rootCommand().Execute(); err != nil {
		fmt.Fprintln(os.Stderr, "stampd:", err)
		os.Exit(1)
	}
}

func rootCommand() *cobra.Command {
	o := daemon.Options{Version: version}
	root := &cobra.Command{
		Use:           "stampd",
		Short:         "Run a STAMP sender and reflector, managed over gNMI and NETCONF",
		Version:       version,
		SilenceUsage:  true,
		SilenceErrors: true,
		RunE:          func(cmd *cobra.Command, _ []string) error { return runDaemon(cmd.Context(), o) },
	}
	addFlags(root, &o)
	root.AddCommand(userCommand(&o.StateDir), checkCommand())
	root.SetUsageTemplate(strings.ReplaceAll(root.UsageTemplate(), ".FlagUsages", ".FlagUsagesWrapped 80"))
	return root
}

func addFlags(root *cobra.Command, o *daemon.Options) {
	root.PersistentFlags().StringVar(&o.StateDir, "state-dir", defaultStateDir(),
		"`directory` of the config, users and keys")
	f := root.Flags()
	f.StringVar(&o.ConfigFile, "config", "", "JSON, YAML or XML `file` that seeds an empty datastore")
	f.StringVar(&o.GNMIListen, "gnmi-listen", "127.0.0.1:9339", "`address` of the gNMI server, or off")
	f.StringVar(&o.NETCONFListen, "netconf-listen", "",
		"`address` of the NETCONF server, or off (default 127.0.0.1:830, or 8830 unprivileged)")
	f.StringVar(&o.MetricsListen, "metrics-listen", daemon.Off,
		"`address` of the HTTP server for /metrics and /healthz, or off")
	f.StringVar(&o.TLS.Cert, "tls-cert", "", "PEM `file` of the gNMI server's certificate (default: its own)")
	f.StringVar(&o.TLS.Key, "tls-key", "", "PEM `file` of that certificate's key")
	f.StringVar(&o.TLS.ClientCA, "tls-client-ca", "", "PEM `file` of the CA whose certificates log users in")
}

// runDaemon returns after SIGTERM or SIGINT.
func runDaemon(ctx context.Context, o daemon.Options) error {
	hasCert := o.TLS.Cert != ""
	hasKey := o.TLS.Key != ""
	if hasCert != hasKey {
		return errors.New("--tls-cert and --tls-key go together")
	}
	tuneRuntime()
	ctx, stop := signal.NotifyContext(ctx, syscall.SIGTERM, syscall.SIGINT)
	defer stop()
	return daemon.Run(ctx, o, slog.New(slog.NewTextHandler(os.Stderr, nil)))
}

func tuneRuntime() {
	// With more of Go's processors than there are cores, a packet worker that wakes
	// up never waits for the Go scheduler to preempt a busy goroutine.
	const spareProcessors = 2
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + spareProcessors)

	// The heap is mostly history, which is cheap to mark and large to double.
	const gcPercent = 35
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(gcPercent)
	}
}

func checkCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "check FILE",
		Short: "Validate a config file, and change nothing",
		Args:  cobra.ExactArgs(1),
		RunE: func(_ *cobra.Command, args []string) error {
			if _, err := datastore.ReadFile(args[0]); err != nil {
				return err
			}
			fmt.Println(args[0] + ": valid")
			return nil
		},
	}
}

func defaultStateDir() string {
	home, err := os.UserHomeDir()
	if os.Geteuid() == 0 || err != nil {
		return "/var/lib/stampd"
	}
	return filepath.Join(home, ".local", "state", "stampd")
}
