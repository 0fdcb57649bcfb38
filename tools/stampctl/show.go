package main

import (
	"context"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/spf13/cobra"
)

func showCommand(t *target, out *screen) *cobra.Command {
	show := &cobra.Command{
		Use:   "show",
		Short: "Show the daemon's sessions or its reflector",
		Args:  cobra.NoArgs,
		RunE:  func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	show.AddCommand(&cobra.Command{
		Use:   "sessions",
		Short: "Show a line for each sender session",
		Args:  cobra.NoArgs,
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, _ []string) error {
			return showSessions(ctx, client, out)
		}),
	})
	show.AddCommand(&cobra.Command{
		Use:   "session SESSION",
		Short: "Show one sender session in full, given by ID or name",
		Args:  cobra.ExactArgs(1),
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, args []string) error {
			return showSession(ctx, client, out, args[0])
		}),
	})
	show.AddCommand(&cobra.Command{
		Use:   "reflector",
		Short: "Show the reflector and its flows",
		Args:  cobra.NoArgs,
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, _ []string) error {
			return showReflector(ctx, client, out)
		}),
	})
	return show
}

func showSessions(ctx context.Context, client pb.GNMIClient, out *screen) error {
	sessions, err := fetchSessions(ctx, client, overviewLeaves)
	switch {
	case err != nil:
		return err
	case out.json:
		return out.printJSON(map[string][]overview{"sessions": overviews(sessions)})
	case len(sessions) == 0:
		out.printf("There are no sessions. Add some with stampctl apply.\n")
	default:
		out.printLines(overviewTable(out, overviews(sessions), nil))
	}
	return nil
}
