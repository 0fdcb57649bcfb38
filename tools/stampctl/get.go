package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"regexp"
	"strconv"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"
)

func getCommand(t *target, out *screen) *cobra.Command {
	var withState bool
	c := &cobra.Command{
		Use: "get [PATH]", Short: "Print the config, or the data at a gNMI path", Args: cobra.MaximumNArgs(1),
		Example: "  stampctl get > config.yaml\n  stampctl get /stamp-state/stamp-session-refl-state/totals",
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, args []string) (err error) {
			request := &pb.GetRequest{Encoding: pb.Encoding_JSON}
			if request.Path, err = parsePaths(args...); err != nil {
				return err
			}
			if len(args) == 0 && !withState {
				request.Type = pb.GetRequest_CONFIG
			}
			if out.json {
				request.Encoding = pb.Encoding_JSON_IETF
			}
			r, err := client.Get(ctx, request)
			if err != nil {
				return err
			}
			return printUpdates(out, r.GetNotification()[0].GetUpdate())
		}),
	}
	c.Flags().BoolVar(&withState, "all", false, "without a path, print the state too")
	return c
}

// printUpdates prints one value as it is, and those of a wildcard by their paths.
func printUpdates(out *screen, updates []*pb.Update) error {
	var members []string
	for _, u := range updates {
		value := string(u.GetVal().GetJsonVal()) + string(u.GetVal().GetJsonIetfVal())
		if len(updates) > 1 {
			path, _ := ygot.PathToString(u.GetPath()) // the daemon's paths are well formed
			name, _ := json.Marshal(path)
			value = string(name) + ":" + value
		}
		members = append(members, value)
	}
	text := strings.Join(members, ",")
	if len(updates) > 1 {
		text = "{" + text + "}"
	}
	if out.json {
		out.printf("%s\n", text)
		return nil
	}
	var document yaml.Node
	var lines bytes.Buffer // the YAML parser is slow on one long line
	if err := cmp.Or(json.Indent(&lines, []byte(text), "", ""), yaml.Unmarshal(lines.Bytes(), &document)); err != nil {
		return err
	}
	blockStyle(&document)
	var b strings.Builder
	encoder := yaml.NewEncoder(&b)
	encoder.SetIndent(2)
	if err := encoder.Encode(&document); err != nil {
		return err
	}
	out.printf("%s", formatCharacters.ReplaceAllStringFunc(b.String(), func(c string) string {
		return strings.Trim(strconv.QuoteToASCII(c), `"`)
	}))
	return nil
}

// formatCharacters can reverse a line, and YAML does not escape them.
var formatCharacters = regexp.MustCompile(`\p{Cf}`)

func blockStyle(n *yaml.Node) {
	if n.Value == printable(n.Value) { // otherwise it stays in quotes, with escapes
		n.Style = 0
	}
	for _, child := range n.Content {
		blockStyle(child)
	}
}

func deleteCommand(t *target, out *screen) *cobra.Command {
	return &cobra.Command{
		Use: "delete PATH... | session ID | reflector INDEX", Short: "Delete a part of the config", Args: cobra.MinimumNArgs(1),
		Example: "  stampctl delete session 7\n  stampctl delete /stamp/stamp-session-reflector/fast-path",
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, args []string) error {
			if list, ok := map[string]string{"session": testsPath + "[stamp-session-id=", "reflector": entriesPath + "[session-index="}[args[0]]; ok {
				if _, err := strconv.ParseUint(args[len(args)-1], 10, 32); err != nil || len(args) != 2 {
					return errors.New("give one number, as in: stampctl delete " + args[0] + " 7")
				}
				args = []string{list + args[1] + "]"}
			}
			paths, err := parsePaths(args...)
			if err == nil {
				// gNMI would delete what is not there without a word.
				_, err = client.Get(ctx, &pb.GetRequest{Path: paths, Type: pb.GetRequest_CONFIG})
			}
			if err == nil {
				_, err = client.Set(ctx, &pb.SetRequest{Delete: paths})
			}
			switch {
			case err != nil:
				return err
			case out.json:
				return out.printJSON(map[string][]string{"deleted": args})
			}
			out.printf("Deleted.\n")
			return nil
		}),
	}
}
