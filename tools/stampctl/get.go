package main

import (
	"bytes"
	"context"
	"encoding/json"
	"regexp"
	"strconv"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/ygot/ygot"
	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

func getCommand(t *target, out *screen) *cobra.Command {
	var withState bool
	c := &cobra.Command{
		Use:     "get [PATH]",
		Short:   "Print the config, or the data at a gNMI path",
		Args:    cobra.MaximumNArgs(1),
		Example: "  stampctl get > config.yaml\n  stampctl get /stamp-state/stamp-session-refl-state/totals",
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, args []string) error {
			return get(ctx, client, out, args, withState)
		}),
	}
	c.Flags().BoolVar(&withState, "all", false, "without a path, print the state too")
	return c
}

func get(ctx context.Context, client pb.GNMIClient, out *screen, args []string, withState bool) error {
	paths, err := parsePaths(args...)
	if err != nil {
		return err
	}
	request := &pb.GetRequest{Path: paths, Encoding: pb.Encoding_JSON}
	if len(paths) == 0 && !withState {
		request.Type = pb.GetRequest_CONFIG
	}
	if out.json {
		request.Encoding = pb.Encoding_JSON_IETF
	}
	response, err := client.Get(ctx, request)
	if err != nil {
		return err
	}
	text := joinUpdates(response.GetNotification()[0].GetUpdate())
	if out.json {
		out.printf("%s\n", text)
		return nil
	}
	text, err = jsonToYAML(text)
	if err != nil {
		return err
	}
	out.printf("%s", text)
	return nil
}

// joinUpdates returns JSON: one value as it is, and the several of a wildcard as
// an object whose names are their paths.
func joinUpdates(updates []*pb.Update) string {
	switch len(updates) {
	case 0:
		return ""
	case 1:
		return jsonOf(updates[0])
	}
	var members []string
	for _, u := range updates {
		path, _ := ygot.PathToString(u.GetPath()) // the daemon's paths are well formed
		name, _ := json.Marshal(path)
		members = append(members, string(name)+":"+jsonOf(u))
	}
	return "{" + strings.Join(members, ",") + "}"
}

// jsonOf returns the value of an update in either of the JSON encodings.
func jsonOf(u *pb.Update) string {
	if text := u.GetVal().GetJsonVal(); text != nil {
		return string(text)
	}
	return string(u.GetVal().GetJsonIetfVal())
}

// jsonToYAML keeps the order of the members, and returns text that is safe for a terminal.
func jsonToYAML(text string) (string, error) {
	var lines bytes.Buffer // the YAML parser is slow on one long line
	if err := json.Indent(&lines, []byte(text), "", ""); err != nil {
		return "", err
	}
	var document yaml.Node
	if err := yaml.Unmarshal(lines.Bytes(), &document); err != nil {
		return "", err
	}
	blockStyle(&document)
	var b strings.Builder
	encoder := yaml.NewEncoder(&b)
	encoder.SetIndent(2)
	if err := encoder.Encode(&document); err != nil {
		return "", err
	}
	escape := func(c string) string { return strings.Trim(strconv.QuoteToASCII(c), `"`) }
	return formatCharacters.ReplaceAllStringFunc(b.String(), escape), nil
}

// formatCharacters can reverse a line, and YAML does not escape them.
var formatCharacters = regexp.MustCompile(`\p{Cf}`)

// blockStyle takes JSON's braces and quotes off a YAML document.
func blockStyle(n *yaml.Node) {
	if n.Value == human.Printable(n.Value) { // otherwise it stays in quotes, with escapes
		n.Style = 0
	}
	for _, child := range n.Content {
		blockStyle(child)
	}
}
