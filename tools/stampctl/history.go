package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/spf13/cobra"

	"github.com/stampd/stampd/server/standalone"
	"github.com/stampd/stampd/tools/stampctl/internal/human"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
	"github.com/stampd/stampd/tools/stampctl/internal/results"
)

type historyFlags struct {
	periodFlags
	step, target string
	csv          bool
}

// A history is what the command prints.
type history struct {
	*past
	*results.View
	step period.Step
}

func historyCommand(t *target, out *screen) *cobra.Command {
	var flags historyFlags
	c := &cobra.Command{
		Use:   "history SESSION",
		Short: "Show the stored intervals of a session, given by ID or name",
		Args:  cobra.ExactArgs(1),
		Example: "  stampctl history to-oslo --step 1h\n" +
			"  stampctl history 7 --since 2026-03-01 --until 2026-04-01 --csv > march.csv",
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, args []string) error {
			return showHistory(ctx, client, out, &flags, args[0])
		}),
	}
	flags.add(c.Flags())
	c.Flags().StringVar(&flags.step, "step", "", "merge the intervals of each `LENGTH`, such as 5m, 1h or 1d")
	c.Flags().StringVar(&flags.target, "target", "", "`ADDRESS[:PORT]` to show, if the session has had several targets")
	c.Flags().BoolVar(&flags.csv, "csv", false, "print CSV")
	return c
}

func showHistory(ctx context.Context, client pb.GNMIClient, out *screen, flags *historyFlags, session string) error {
	if flags.csv && out.json {
		return errors.New("give --csv or --json, not both")
	}
	h, err := fetchHistory(ctx, client, flags, session)
	switch {
	case err != nil:
		return err
	case out.json:
		err = out.printJSON(h.asJSON())
	case flags.csv:
		err = h.writeCSV(out)
	default:
		h.print(out)
		return nil
	}
	warn(h.notes())
	return err
}

// warn keeps notes out of the data that a command prints.
func warn(notes []string) {
	stderr := newScreen(os.Stderr)
	for _, note := range notes {
		stderr.wrap(yellow, "%s", note)
	}
}

func fetchHistory(ctx context.Context, client pb.GNMIClient, flags *historyFlags, session string) (h history, err error) {
	if flags.step != "" {
		h.step, err = period.ParseStep(flags.step)
		if err != nil {
			return h, err
		}
	}
	h.past, err = flags.resolve(ctx, client)
	if err != nil {
		return h, err
	}
	finder := sessionFinder{client: client, past: h.past}
	s, err := finder.find(ctx, session)
	if err != nil {
		return h, err
	}
	table := results.NewTable(s, h.Period, h.step)
	for r, err := range records(ctx, client, h.Period, recordsOfID(s.ID)) {
		if err != nil {
			return h, err
		}
		table.Add(r)
	}
	if err := h.addWarnings(ctx, client); err != nil {
		return h, err
	}
	h.View, err = table.View(flags.target)
	return h, err
}

// notes say what is left out.
func (h history) notes() (notes []string) {
	if len(h.OtherTargets) > 0 {
		notes = append(notes, fmt.Sprintf("Session %d also has results for %s in this period; choose with --target.",
			h.ID, human.Printable(strings.Join(h.OtherTargets, ", "))))
	}
	if len(h.OtherNames) > 0 {
		notes = append(notes, fmt.Sprintf("In this period, ID %d was also that of %q; give such a name to see its results.",
			h.ID, h.OtherNames))
	}
	return append(notes, h.warnings...)
}

type historyJSON struct {
	ID           uint16    `json:"stamp-session-id"`
	Name         string    `json:"name,omitempty"`
	Target       string    `json:"target"`
	OtherTargets []string  `json:"other-targets,omitempty"`
	Since        time.Time `json:"since"`
	Until        time.Time `json:"until"`

	FirstPercentile  float64 `json:"first-percentile"`
	SecondPercentile float64 `json:"second-percentile"`
	ThirdPercentile  float64 `json:"third-percentile"`

	Warnings  []string          `json:"warnings,omitempty"`
	Intervals []json.RawMessage `json:"intervals"`
}

func (h history) asJSON() historyJSON {
	intervals := make([]json.RawMessage, len(h.Rows))
	for i, row := range h.Rows {
		intervals[i] = standalone.IntervalJSON(row.Stats)
	}
	return historyJSON{
		ID:               h.ID,
		Name:             h.Name,
		Target:           h.Target,
		OtherTargets:     h.OtherTargets,
		Since:            h.From.UTC(),
		Until:            h.To.UTC(),
		FirstPercentile:  h.Ranks[0],
		SecondPercentile: h.Ranks[1],
		ThirdPercentile:  h.Ranks[2],
		Warnings:         h.warnings,
		Intervals:        intervals,
	}
}
