package main

import (
	"context"
	"fmt"
	"strconv"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/spf13/cobra"
)

func deleteCommand(t *target, out *screen) *cobra.Command {
	return &cobra.Command{
		Use:     "delete PATH... | session ID | reflector INDEX",
		Short:   "Delete a part of the config",
		Args:    cobra.MinimumNArgs(1),
		Example: "  stampctl delete session 7\n  stampctl delete /stamp/stamp-session-reflector/fast-path",
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, args []string) error {
			return deletePaths(ctx, client, out, args)
		}),
	}
}

func deletePaths(ctx context.Context, client pb.GNMIClient, out *screen, args []string) error {
	texts, err := expandShorthand(args)
	if err != nil {
		return err
	}
	paths, err := parsePaths(texts...)
	if err != nil {
		return err
	}
	// A Set deletes what is not there without a word, whereas a Get fails.
	if _, err := client.Get(ctx, &pb.GetRequest{Path: paths, Type: pb.GetRequest_CONFIG}); err != nil {
		return err
	}
	if _, err := client.Set(ctx, &pb.SetRequest{Delete: paths}); err != nil {
		return err
	}
	if out.json {
		return out.printJSON(map[string][]string{"deleted": texts})
	}
	out.printf("Deleted.\n")
	return nil
}

// expandShorthand turns "session 7" or "reflector 7" into a path. It returns other
// arguments as they are.
func expandShorthand(args []string) ([]string, error) {
	var format string
	switch args[0] {
	case "session":
		format = testsPath + "[stamp-session-id=%s]"
	case "reflector":
		format = entriesPath + "[session-index=%s]"
	default:
		return args, nil
	}
	number := args[len(args)-1]
	if _, err := strconv.ParseUint(number, 10, 32); err != nil || len(args) != 2 {
		return nil, fmt.Errorf("give one number, as in: stampctl delete %s 7", args[0])
	}
	return []string{fmt.Sprintf(format, number)}, nil
}
