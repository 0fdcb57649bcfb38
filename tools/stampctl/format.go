package main

import (
	"strings"
	"time"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

const zonedLayout = time.DateTime + " MST"

// orDash is human.Duration, with a dash for a figure that is absent.
func orDash(d *time.Duration) string {
	if d == nil {
		return "-"
	}
	return human.Duration(*d)
}

// clockTime gives a date-and-time in the local zone, and its date unless that is today.
func clockTime(text string) string {
	t, _ := time.Parse(time.RFC3339Nano, text)
	today := time.Now().Format(time.DateOnly)
	return strings.TrimPrefix(t.Local().Format(time.DateTime), today+" ")
}

// nonzero lists those of the counters that are not 0.
func nonzero(n node, leaves ...string) string {
	var parts []string
	for _, leaf := range leaves {
		if n.count(leaf) > 0 {
			parts = append(parts, n.text(leaf)+" "+leaf)
		}
	}
	return strings.Join(parts, ", ")
}

// lastN returns the last n items, or all if there are fewer.
func lastN[T any](items []T, n int) []T { return items[max(len(items)-n, 0):] }
