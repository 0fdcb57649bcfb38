package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/spf13/cobra"
)

const sparkColumns = 10

func watchCommand(t *target, out *screen) *cobra.Command {
	var (
		interval = seconds(time.Second)
		count    int
	)
	c := &cobra.Command{
		Use: "watch", Short: "Show the sender's sessions live", Args: cobra.NoArgs,
		RunE: t.run(func(ctx context.Context, client pb.GNMIClient, _ []string) error {
			if interval < seconds(100*time.Millisecond) {
				return errors.New("--interval must be at least 100ms")
			}
			w := watcher{out: out, trends: map[uint64]*trend{}}
			for tick, n := time.Tick(time.Duration(interval)), 1; ; n++ {
				sessions, err := fetchSessions(ctx, client, overviewLeaves)
				if ctx.Err() != nil {
					return nil
				}
				if err == nil {
					err = w.draw(sessions)
				}
				if err != nil || n == count {
					return err
				}
				select {
				case <-tick:
				case <-ctx.Done():
				}
			}
		}),
	}
	c.Flags().VarP(&interval, "interval", "i", "`TIME` between two updates")
	c.Flags().IntVarP(&count, "count", "c", 0, "stop after `N` updates")
	return c
}

type watcher struct {
	out    *screen
	trends map[uint64]*trend
	drawn  int // lines, which the next table overwrites on a terminal
}

func (w *watcher) draw(sessions map[uint64]node) error {
	all, trends := overviews(sessions), map[uint64]*trend{}
	if w.out.json {
		return w.out.printJSON(struct {
			Time     time.Time  `json:"time"`
			Sessions []overview `json:"sessions"`
		}{time.Now().UTC(), all})
	}
	for id, s := range sessions {
		trends[id] = cmp.Or(w.trends[id], &trend{})
		trends[id].add(s)
	}
	_, height := w.out.size()
	shown := min(len(all), max(height-3, 1))
	w.trends = trends
	lines := overviewTable(w.out, all[:shown], func(id uint64) string { return trends[id].draw(w.out) })
	if shown < len(all) {
		lines = append(lines, fmt.Sprintf("and %d more", len(all)-shown))
	}
	switch {
	case w.drawn > 0 && w.out.terminal:
		w.out.printf("\x1b[%dF\x1b[J", w.drawn)
	case w.drawn > 0:
		w.out.printf("\n")
	}
	w.drawn = len(lines)
	w.out.printLines(lines)
	return nil
}

// A trend has the mean delay of the replies between each two updates.
type trend struct {
	points []point
	// As of the last update:
	start          string
	received, lost uint64
	sum            time.Duration
}

type point struct {
	delay          time.Duration
	answered, lost bool
}

func (t *trend) add(l node) {
	start, received := l.text("current-stats/start-time"), l.count("current-stats/rcv-packets")
	sum, lost := time.Duration(l.count("current-stats/two-way-delay/delay/avg")*received), l.count("totals/loss-count")
	if start != t.start || received < t.received {
		t.received, t.sum = 0, 0
	}
	p := point{answered: received > t.received, lost: lost > t.lost && t.points != nil}
	if p.answered {
		p.delay = (sum - t.sum) / time.Duration(received-t.received)
	}
	t.points = append(t.points[max(len(t.points)-sparkColumns+1, 0):], p)
	t.start, t.received, t.sum, t.lost = start, received, sum, lost
}

// draw scales the sparkline from 0 to its highest point. Loss makes a point red.
func (t *trend) draw(out *screen) string {
	bars, top := []rune("▁▂▃▄▅▆▇█"), time.Duration(1)
	for _, p := range t.points {
		top = max(top, p.delay)
	}
	var b strings.Builder
	for _, p := range t.points {
		mark := " "
		if p.answered {
			mark = string(bars[max(p.delay, 0)*time.Duration(len(bars)-1)/top])
		} else if p.lost {
			mark = "x"
		}
		if p.lost {
			mark = out.paint(red, mark)
		}
		b.WriteString(mark)
	}
	return b.String() + strings.Repeat(" ", sparkColumns-len(t.points))
}
