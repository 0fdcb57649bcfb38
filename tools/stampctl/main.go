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
)

// version is set by the linker.
var version = "devel"

// errSilent makes the exit status 1 after a command has said what is wrong.
var errSilent = errors.New("")

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGINT, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // a second signal kills
	switch err := rootCommand().ExecuteContext(ctx); {
	case errors.Is(err, errSilent):
		os.Exit(1)
	case err != nil:
		newScreen(os.Stderr).wrap("", "stampctl: %s", printable(err.Error()))
		os.Exit(2)
	}
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use: "stampctl", Short: "Measure a path with STAMP, and drive a stampd",
		Version: version, SilenceUsage: true, SilenceErrors: true,
	}
	out := newScreen(os.Stdout)
	root.PersistentFlags().BoolVar(&out.json, "json", false, "print JSON")
	daemon := new(target)
	root.AddGroup(&cobra.Group{ID: "alone", Title: "Without a daemon:"}, &cobra.Group{ID: "client", Title: "With a daemon:"})
	for _, c := range []*cobra.Command{pingCommand(out), reflectCommand(out)} {
		c.GroupID = "alone"
		root.AddCommand(c)
	}
	for _, command := range []func(*target, *screen) *cobra.Command{applyCommand, getCommand, deleteCommand, showCommand, watchCommand} {
		c := command(daemon, out)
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
