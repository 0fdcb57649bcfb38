package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/spf13/pflag"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
	"github.com/stampd/stampd/tools/stampctl/internal/period"
)

// periodFlags say which part of the history a command is about.
type periodFlags struct{ since, until string }

func (p *periodFlags) add(f *pflag.FlagSet) {
	f.StringVar(&p.since, "since", "", "start at `TIME`: ago, as in 90m or 7d; or 14:30, 2026-03-01, "+
		"'2026-03-01 14:30' or RFC 3339 (default 24h before the end)")
	f.StringVar(&p.until, "until", "", "end at `TIME` (default now)")
}

// A past is a period, and what the daemon says about its history.
type past struct {
	period.Period
	now      time.Time // by the daemon's clock
	warnings []string  // why results may be missing
}

// resolve goes by the daemon's clock, which has dated the results.
func (p *periodFlags) resolve(ctx context.Context, client pb.GNMIClient) (*past, error) {
	if zone := strings.TrimPrefix(os.Getenv("TZ"), ":"); zone != "" && zone != "UTC" && time.Local.String() == "UTC" {
		return nil, fmt.Errorf("TZ=%s is no zone that this host knows; give one such as Europe/Oslo", zone)
	}
	info, err := fetchHistoryInfo(ctx, client)
	if err != nil {
		return nil, err
	}
	asked, err := period.Parse(p.since, p.until, info.now)
	if err != nil {
		return nil, err
	}
	return &past{Period: asked, now: info.now}, nil
}

// addWarnings comes after the records have been read, which is when damage is found.
func (p *past) addWarnings(ctx context.Context, client pb.GNMIClient) error {
	info, err := fetchHistoryInfo(ctx, client)
	if err != nil {
		return err
	}
	p.warnings = historyWarnings(info.state, info.config, p.Period)
	return nil
}

type historyInfo struct {
	state, config node
	now           time.Time
}

func fetchHistoryInfo(ctx context.Context, client pb.GNMIClient) (*historyInfo, error) {
	paths, err := parsePaths("/stamp-state/history", "/stamp/history")
	if err != nil {
		return nil, err
	}
	response, err := client.Get(ctx, &pb.GetRequest{Path: paths})
	if code := status.Code(err); code == codes.Unimplemented || code == codes.NotFound {
		return nil, errors.New("this daemon keeps no history; upgrade stampd, or see its last intervals with stampctl show session")
	}
	if err != nil {
		return nil, err
	}
	var containers []node
	for _, notification := range response.GetNotification() {
		for _, update := range notification.GetUpdate() {
			container, err := parseNode(update.GetVal().GetJsonVal())
			if err != nil {
				return nil, err
			}
			containers = append(containers, container)
		}
	}
	if len(containers) != len(paths) {
		return nil, errors.New("the daemon has not sent the state and the config of its history")
	}
	now := time.Unix(0, response.GetNotification()[0].GetTimestamp())
	return &historyInfo{state: containers[0], config: containers[1], now: now}, nil
}

func historyWarnings(state, config node, p period.Period) (warnings []string) {
	if !config.isTrue("enable") {
		warnings = append(warnings, "History is disabled (/stamp/history/enable), so no new results are kept.")
	}
	oldest, err := time.Parse(time.RFC3339Nano, state.text("oldest-time"))
	switch {
	case err != nil:
		warnings = append(warnings, "The history is empty.")
	case oldest.After(p.From):
		warnings = append(warnings, "The history reaches back only to "+oldest.Local().Format(zonedLayout)+".")
	}
	if n := state.count("unstored-records"); n > 0 {
		warnings = append(warnings, fmt.Sprintf("The daemon could not store %s, so results may be missing.", human.Plural(n, "record")))
	}
	return append(warnings, damageWarnings(state, p)...)
}

// damageWarnings leaves out the damage that is known to be outside a period.
func damageWarnings(state node, p period.Period) []string {
	stretches := state.list("missing-records")
	if n := state.count("damaged-files"); n > 0 && len(stretches) == 0 {
		return []string{fmt.Sprintf("The history has %s, so results may be missing.", human.Plural(n, "damaged file"))}
	}
	for _, stretch := range stretches {
		after, _ := time.Parse(time.RFC3339Nano, stretch.text("after"))
		before, _ := time.Parse(time.RFC3339Nano, stretch.text("before"))
		if after.Before(p.To) && (before.IsZero() || before.After(p.From)) {
			return []string{"Results are missing after " + after.Local().Format(zonedLayout) + ", as a file of the history is damaged or gone."}
		}
	}
	return nil
}
