// Command stampd is a STAMP Session-Sender and Session-Reflector that is
// managed over gNMI and NETCONF.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/stampd/stampd/server/internal/certs"
	"github.com/stampd/stampd/server/internal/daemon"
	"github.com/stampd/stampd/server/internal/datastore"
	"github.com/stampd/stampd/server/internal/hangup"
)

// version is set by the linker.
var version = "devel"

// exitFailed is the status after any error. Go's runtime has 2, for a crash.
const exitFailed = 1

func main() {
	var status int
	root := rootCommand(func(ctx context.Context, o daemon.Options) { status = runDaemon(ctx, o) })
	cmd, err := root.ExecuteC()
	switch {
	case err != nil && cmd == root:
		queueStderr().Close(errorLine(err))
		status = exitFailed
	case err != nil:
		fmt.Fprint(os.Stderr, errorLine(err))
		status = exitFailed
	}
	os.Exit(status)
}

func errorLine(err error) string { return fmt.Sprintln("stampd:", err) }

// rootCommand calls run if the command line is the daemon's, and is right.
func rootCommand(run func(context.Context, daemon.Options)) *cobra.Command {
	o := daemon.Options{Version: version}
	root := &cobra.Command{
		Use:           "stampd",
		Short:         "Run a STAMP sender and reflector, managed over gNMI and NETCONF",
		Version:       version,
		SilenceUsage:  true,
		SilenceErrors: true,
		PersistentPreRun: func(cmd *cobra.Command, _ []string) {
			if cmd.HasParent() {
				hangup.Release() // only the daemon outlives its terminal
			}
		},
		PreRunE: func(*cobra.Command, []string) error { return checkFlags(&o) },
		Run:     func(cmd *cobra.Command, _ []string) { run(cmd.Context(), o) },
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
	f.StringSliceVar(&o.TLSNames, "tls-name", nil,
		"a further `name` or address for its own certificate; may be repeated")
	f.StringVar(&o.TLS.ClientCA, "tls-client-ca", "", "PEM `file` of the CA whose certificates log users in")
}

func checkFlags(o *daemon.Options) error {
	hasCert := o.TLS.Cert != ""
	hasKey := o.TLS.Key != ""
	if hasCert != hasKey {
		return errors.New("--tls-cert and --tls-key go together")
	}
	if hasCert && len(o.TLSNames) > 0 {
		return errors.New("--tls-name is for the daemon's own certificate, and cannot add to that of --tls-cert")
	}
	for _, name := range o.TLSNames {
		if err := certs.CheckName(name); err != nil {
			return fmt.Errorf("--tls-name: %w", err)
		}
	}
	return nil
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
