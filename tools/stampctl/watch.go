package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/spf13/cobra"
)

// reservedRows are those of a terminal that hold no session: the heading, the line
// "and N more", and that of the cursor.
const reservedRows = 3

func watchCommand(t *target, out *screen) *cobra.Command {
	w := &watcher{out: out, interval: seconds(time.Second)}
	c := &cobra.Command{
		Use:   "watch",
		Short: "Show the sender's sessions live",
		Args:  cobra.NoArgs,
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, _ []string) error {
			return w.run(ctx, client)
		}),
	}
	c.Flags().VarP(&w.interval, "interval", "i", "`TIME` between two updates")
	c.Flags().IntVarP(&w.count, "count", "c", 0, "stop after `N` updates")
	return c
}

// A watcher is one run of watch.
type watcher struct {
	out      *screen
	interval seconds
	count    int // of updates, or 0 for no end

	trends     map[uint64]*trend // by session ID
	drawnLines int               // of the last table, which the next overwrites on a terminal
}

func (w *watcher) run(ctx context.Context, client pb.GNMIClient) error {
	if w.interval < seconds(100*time.Millisecond) {
		return errors.New("--interval must be at least 100ms")
	}
	tick := time.Tick(time.Duration(w.interval))
	for updates := 1; ; updates++ {
		sessions, err := fetchSessions(ctx, client, overviewLeaves)
		if ctx.Err() != nil {
			return nil // Ctrl-C is the usual end
		}
		if err != nil {
			return err
		}
		if err := w.draw(sessions); err != nil {
			return err
		}
		if updates == w.count {
			return nil
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return nil
		}
	}
}

func (w *watcher) draw(sessions map[uint64]node) error {
	all := overviews(sessions)
	if w.out.json {
		return w.out.printJSON(struct {
			Time     time.Time  `json:"time"`
			Sessions []overview `json:"sessions"`
		}{Time: time.Now().UTC(), Sessions: all})
	}
	w.updateTrends(sessions)
	_, height := w.out.size()
	room := max(height-reservedRows, 1)
	shown := min(len(all), room)
	lines := overviewTable(w.out, all[:shown], func(id uint64) string { return w.trends[id].draw(w.out) })
	if shown < len(all) {
		lines = append(lines, fmt.Sprintf("and %d more", len(all)-shown))
	}
	switch {
	case w.drawnLines > 0 && w.out.terminal:
		w.out.eraseLines(w.drawnLines)
	case w.drawnLines > 0:
		w.out.printf("\n")
	}
	w.drawnLines = len(lines)
	w.out.printLines(lines)
	return nil
}

// updateTrends adds a point to the trend of each session, and forgets the sessions
// that are gone.
func (w *watcher) updateTrends(sessions map[uint64]node) {
	trends := map[uint64]*trend{}
	for id, session := range sessions {
		t := w.trends[id]
		if t == nil {
			t = &trend{}
		}
		t.add(session)
		trends[id] = t
	}
	w.trends = trends
}
