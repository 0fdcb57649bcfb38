// Command stampctl measures a path with STAMP, and drives a stampd over gNMI.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

// version is set by the linker.
var version = "devel"

// errSilent makes the exit status 1 after a command has said what is wrong.
var errSilent = errors.New("")

const (
	exitFailed = 1 // the command has run, and its result is bad
	exitError  = 2 // the command could not run
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills
	err := rootCommand().ExecuteContext(ctx)
	switch {
	case errors.Is(err, errSilent):
		os.Exit(exitFailed)
	case err != nil:
		newScreen(os.Stderr).wrap(noColor, "stampctl: %s", human.Printable(err.Error()))
		os.Exit(exitError)
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:           "stampctl",
		Short:         "Measure a path with STAMP, and drive a stampd",
		Version:       version,
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	out := newScreen(os.Stdout)
	root.PersistentFlags().BoolVar(&out.json, "json", false, "print JSON")

	root.AddGroup(&cobra.Group{ID: "alone", Title: "Without a daemon:"})
	for _, c := range []*cobra.Command{pingCommand(out), reflectCommand(out)} {
		c.GroupID = "alone"
		root.AddCommand(c)
	}

	root.AddGroup(&cobra.Group{ID: "client", Title: "With a daemon:"})
	daemon := new(target)
	clientCommands := []*cobra.Command{
		applyCommand(daemon, out),
		getCommand(daemon, out),
		deleteCommand(daemon, out),
		showCommand(daemon, out),
		watchCommand(daemon, out),
		historyCommand(daemon, out),
		reportCommand(daemon, out),
	}
	for _, c := range clientCommands {
		c.GroupID = "client"
		daemon.addFlags(c)
		root.AddCommand(c)
	}

	root.SetUsageTemplate(strings.ReplaceAll(root.UsageTemplate(), ".FlagUsages", ".FlagUsagesWrapped 80"))
	explainArguments(root)
	return root
}

// explainArguments makes a wrong number of arguments show the right ones.
func explainArguments(c *cobra.Command) {
	if check := c.Args; check != nil && !c.HasSubCommands() {
		c.Args = func(c *cobra.Command, args []string) error {
			if check(c, args) != nil {
				return fmt.Errorf("usage: %s", c.UseLine())
			}
			return nil
		}
	}
	for _, child := range c.Commands() {
		explainArguments(child)
	}
}
