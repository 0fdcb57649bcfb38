package main

import (
	"context"
	"errors"
	"io"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/spf13/cobra"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
	"github.com/stampd/stampd/tools/stampctl/internal/report"
	"github.com/stampd/stampd/tools/stampctl/internal/results"
)

// A chart of a day has a column for each 5 minutes, or among many sessions, to keep the
// file small, for each 10.
const (
	fineColumns   = 288
	coarseColumns = 144
	manySessions  = 100
)

type reportFlags struct {
	periodFlags
	file string
}

func reportCommand(t *target, out *screen) *cobra.Command {
	var flags reportFlags
	c := &cobra.Command{
		Use:   "report [SESSION...]",
		Short: "Write an HTML report on some sessions, or on all",
		Example: "  stampctl report -o today.html\n" +
			"  stampctl report to-oslo 7 --since 2026-03-01 --until 2026-04-01 -o march.html",
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, args []string) error {
			return writeReport(ctx, client, out, &flags, args)
		}),
	}
	flags.add(c.Flags())
	c.Flags().StringVarP(&flags.file, "output", "o", "", "write to `FILE`, and not to standard output")
	return c
}

func writeReport(ctx context.Context, client pb.GNMIClient, out *screen, flags *reportFlags, sessions []string) error {
	var r *report.Report
	write := func(w io.Writer) (err error) {
		r, err = fetchReport(ctx, client, &flags.periodFlags, sessions)
		if err != nil {
			return err
		}
		warn(r.Warnings)
		return report.Write(w, r)
	}
	switch {
	case flags.file == "" && (out.terminal || out.json), flags.file == "-" && out.json:
		return errors.New("a report is HTML; name a file for it, as in -o report.html")
	case flags.file == "" || flags.file == "-":
		return write(out.w)
	}
	if err := replaceFile(flags.file, write); err != nil {
		return err
	}
	ids := map[uint16]bool{}
	for _, s := range r.Sessions {
		ids[s.ID] = true
	}
	if out.json {
		return out.printJSON(reportJSON{File: flags.file, Sessions: len(ids), Warnings: r.Warnings})
	}
	out.printf("Wrote %s, on %s.\n", human.Printable(flags.file), human.Plural(len(ids), "session"))
	return nil
}

type reportJSON struct {
	File     string   `json:"file"`
	Sessions int      `json:"sessions"`
	Warnings []string `json:"warnings,omitempty"`
}

func fetchReport(ctx context.Context, client pb.GNMIClient, flags *periodFlags, sessions []string) (*report.Report, error) {
	p, err := flags.resolve(ctx, client)
	if err != nil {
		return nil, err
	}
	s, err := findScope(ctx, client, p, sessions)
	if err != nil {
		return nil, err
	}
	columns := fineColumns
	if max(len(s.asked), len(s.configs)) > manySessions {
		columns = coarseColumns
	}
	totals := results.NewTotals(p.Period, columns, s.configs)
	for r, err := range records(ctx, client, p.Period, s.paths...) {
		if err != nil {
			return nil, err
		}
		totals.Add(r)
	}
	if err := p.addWarnings(ctx, client); err != nil {
		return nil, err
	}
	return &report.Report{From: p.From, To: p.To, Made: p.now, Warnings: p.warnings, Sessions: totals.Sessions(s.asked)}, nil
}

// A scope is the sessions of a report.
type scope struct {
	asked   []results.Session // none means all
	configs map[uint16]*results.Config
	paths   []*pb.Path // of their records
}

func findScope(ctx context.Context, client pb.GNMIClient, p *past, sessions []string) (*scope, error) {
	if len(sessions) == 0 {
		configs, err := fetchConfigs(ctx, client)
		return &scope{configs: configs, paths: []*pb.Path{recordsPath(nil)}}, err
	}
	s := &scope{configs: map[uint16]*results.Config{}}
	finder := sessionFinder{client: client, past: p}
	hasPath := map[uint16]bool{}
	for _, text := range sessions {
		session, err := finder.find(ctx, text)
		if err != nil {
			return nil, err
		}
		s.asked = append(s.asked, session)
		if session.Config != nil {
			s.configs[session.ID] = session.Config
		}
		if !hasPath[session.ID] {
			hasPath[session.ID] = true
			s.paths = append(s.paths, recordsOfID(session.ID))
		}
	}
	return s, nil
}
