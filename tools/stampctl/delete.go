package main

import (
	"context"
	"errors"
	"strconv"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/spf13/cobra"
)

func deleteCommand(t *target, out *screen) *cobra.Command {
	return &cobra.Command{
		Use:     "delete PATH... | session SESSION | reflector INDEX",
		Short:   "Delete a part of the config",
		Args:    cobra.MinimumNArgs(1),
		Example: "  stampctl delete session 7\n  stampctl delete session to-oslo\n  stampctl delete /stamp/stamp-session-reflector/fast-path",
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, args []string) error {
			return deletePaths(ctx, client, out, args)
		}),
	}
}

func deletePaths(ctx context.Context, client pb.GNMIClient, out *screen, args []string) error {
	texts, err := expandShorthand(ctx, client, args)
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

// expandShorthand turns "session 7", "session NAME" or "reflector 7" into a path. It
// returns other arguments as they are.
func expandShorthand(ctx context.Context, client pb.GNMIClient, args []string) ([]string, error) {
	switch args[0] {
	case "session":
		if len(args) != 2 {
			return nil, errors.New("give one number or name, as in: stampctl delete session 7")
		}
		id, err := sessionToDelete(ctx, client, args[1])
		return []string{testPath(id)}, err
	case "reflector":
		index := args[len(args)-1]
		if _, err := strconv.ParseUint(index, 10, 32); err != nil || len(args) != 2 {
			return nil, errors.New("give one number, as in: stampctl delete reflector 7")
		}
		return []string{entriesPath + "[session-index=" + index + "]"}, nil
	}
	return args, nil
}

func sessionToDelete(ctx context.Context, client pb.GNMIClient, idOrName string) (uint16, error) {
	finder := sessionFinder{client: client}
	session, err := finder.find(ctx, idOrName)
	if id, ok := parseID(idOrName); ok && errors.Is(err, errNoSession) {
		return id, nil // the daemon refuses it, as it does any path that is not there
	}
	return session.ID, err
}
