package main

import (
	"context"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/spf13/cobra"

	"github.com/stampd/stampd/server/configfile"
	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

type applyFlags struct {
	file    string
	dryRun  bool
	replace bool
}

func applyCommand(t *target, out *screen) *cobra.Command {
	var flags applyFlags
	c := &cobra.Command{
		Use:   "apply -f FILE",
		Short: "Merge a config file into the daemon's config",
		Args:  cobra.NoArgs,
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, _ []string) error {
			return apply(ctx, client, out, flags)
		}),
	}
	c.Flags().StringVarP(&flags.file, "file", "f", "", "JSON, YAML or XML `FILE`, or - for the standard input")
	c.Flags().BoolVar(&flags.dryRun, "dry-run", false, "show the difference, and change nothing")
	c.Flags().BoolVar(&flags.replace, "replace", false, "also delete what the file does not have")
	_ = c.MarkFlagRequired("file")
	return c
}

func apply(ctx context.Context, client pb.GNMIClient, out *screen, flags applyFlags) error {
	file, err := configfile.Read(flags.file)
	if err != nil {
		return err
	}
	running, err := client.Get(ctx, &pb.GetRequest{Type: pb.GetRequest_CONFIG, Encoding: pb.Encoding_JSON_IETF})
	if err != nil {
		return err
	}
	differences, err := file.Compare(firstValue(running).GetJsonIetfVal(), flags.replace)
	if err != nil {
		return err
	}
	if !flags.dryRun {
		if _, err := client.Set(ctx, setRootRequest(file.JSON(), flags.replace)); err != nil {
			return err
		}
	}
	return printDifferences(out, differences, flags.dryRun)
}

// setRootRequest returns a Set that merges JSON into the whole config, or replaces that.
func setRootRequest(config []byte, replace bool) *pb.SetRequest {
	value := &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: config}}
	updates := []*pb.Update{{Path: &pb.Path{}, Val: value}}
	if replace {
		return &pb.SetRequest{Replace: updates}
	}
	return &pb.SetRequest{Update: updates}
}

func printDifferences(out *screen, differences []configfile.Difference, dryRun bool) error {
	if out.json {
		return out.printJSON(struct {
			Applied bool                    `json:"applied"`
			Changes []configfile.Difference `json:"changes"`
		}{Applied: !dryRun, Changes: differences})
	}
	if !dryRun {
		out.printf("Applied %s.\n", human.Plural(len(differences), "change"))
		return nil
	}
	heading := ""
	for _, d := range differences {
		slash := strings.LastIndexByte(d.Path, '/')
		parent := d.Path[:slash]
		leaf := d.Path[slash+1:]
		if parent != heading {
			heading = parent
			out.printf("%s\n", out.paint(bold, human.Printable(parent)))
		}
		if d.Old != nil {
			out.printf("%s\n", out.paint(red, "- "+leaf+": "+human.Printable(*d.Old)))
		}
		if d.New != nil {
			out.printf("%s\n", out.paint(green, "+ "+leaf+": "+human.Printable(*d.New)))
		}
	}
	out.printf("Would apply %s.\n", human.Plural(len(differences), "change"))
	return nil
}
