package main

import (
	"context"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/spf13/cobra"

	"github.com/stampd/stampd/server/configfile"
)

func applyCommand(t *target, out *screen) *cobra.Command {
	var (
		name            string
		dryRun, replace bool
	)
	c := &cobra.Command{
		Use: "apply -f FILE", Short: "Merge a config file into the daemon's config", Args: cobra.NoArgs,
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, _ []string) error {
			file, err := configfile.Read(name)
			if err != nil {
				return err
			}
			running, err := client.Get(ctx, &pb.GetRequest{Type: pb.GetRequest_CONFIG, Encoding: pb.Encoding_JSON_IETF})
			if err != nil {
				return err
			}
			differences, err := file.Compare(running.GetNotification()[0].GetUpdate()[0].GetVal().GetJsonIetfVal(), replace)
			if err != nil {
				return err
			}
			if !dryRun {
				updates := []*pb.Update{{Path: &pb.Path{}, Val: &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: file.JSON()}}}}
				request := &pb.SetRequest{Update: updates}
				if replace {
					request = &pb.SetRequest{Replace: updates}
				}
				if _, err := client.Set(ctx, request); err != nil {
					return err
				}
			}
			return printDifferences(out, differences, dryRun)
		}),
	}
	c.Flags().StringVarP(&name, "file", "f", "", "JSON, YAML or XML `FILE`, or - for the standard input")
	c.Flags().BoolVar(&dryRun, "dry-run", false, "show the difference, and change nothing")
	c.Flags().BoolVar(&replace, "replace", false, "also delete what the file does not have")
	_ = c.MarkFlagRequired("file")
	return c
}

func printDifferences(out *screen, differences []configfile.Difference, dryRun bool) error {
	if out.json {
		return out.printJSON(struct {
			Applied bool                    `json:"applied"`
			Changes []configfile.Difference `json:"changes"`
		}{!dryRun, differences})
	}
	if !dryRun {
		out.printf("Applied %s.\n", plural(len(differences), "change"))
		return nil
	}
	heading := ""
	for _, d := range differences {
		at := strings.LastIndexByte(d.Path, '/')
		if parent := d.Path[:at]; parent != heading {
			heading = parent
			out.printf("%s\n", out.paint(bold, printable(parent)))
		}
		if d.Old != nil {
			out.printf("%s\n", out.paint(red, "- "+d.Path[at+1:]+": "+printable(*d.Old)))
		}
		if d.New != nil {
			out.printf("%s\n", out.paint(green, "+ "+d.Path[at+1:]+": "+printable(*d.New)))
		}
	}
	out.printf("Would apply %s.\n", plural(len(differences), "change"))
	return nil
}
