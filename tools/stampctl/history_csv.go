package main

import (
	"encoding/csv"
	"strconv"
	"strings"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/human"
	"github.com/stampd/stampd/tools/stampctl/internal/results"
)

// A csvColumn has its unit in its heading. A figure without a sample is empty.
type csvColumn struct {
	heading string
	cell    func(results.Row) string
}

// csvDirections begin the headings of the figures of each agent.Direction.
var csvDirections = [...]string{agent.TwoWay: "round_trip", agent.NearEnd: "forward", agent.FarEnd: "backward"}

func (h history) writeCSV(out *screen) error {
	columns := h.csvColumns(out)
	w := csv.NewWriter(out.w)
	cells := make([]string, len(columns))
	for i, c := range columns {
		cells[i] = c.heading
	}
	_ = w.Write(cells) // Error has the first failure
	for _, row := range h.Rows {
		for i, c := range columns {
			cells[i] = c.cell(row)
		}
		_ = w.Write(cells)
	}
	w.Flush()
	return w.Error()
}

// spreadsheetText keeps a spreadsheet from taking text for a formula.
func spreadsheetText(text string) string {
	if strings.IndexAny(strings.TrimLeft(text, " \n"), "=+-@\t\r") == 0 {
		return "'" + text
	}
	return text
}

func (h history) csvColumns(out *screen) []csvColumn {
	text := func(heading, value string) csvColumn {
		value = spreadsheetText(value)
		if out.terminal {
			value = human.Printable(value)
		}
		return csvColumn{heading, func(results.Row) string { return value }}
	}
	columns := []csvColumn{
		text("session_id", strconv.Itoa(int(h.ID))),
		text("name", h.Name),
		text("target", h.Target),
		{"start_time", func(r results.Row) string { return r.Start.Local().Format(time.RFC3339Nano) }},
		{"end_time", func(r results.Row) string { return r.End.Local().Format(time.RFC3339Nano) }},
		{"measured_s", func(r results.Row) string { return human.Number(float64(r.Measured) / float64(time.Second)) }},
		{"suspect", func(r results.Row) string { return strconv.FormatBool(r.Suspect()) }},
		countColumn("dscp", func(r results.Row) uint64 { return uint64(r.DSCP) }),
		countColumn("sent_packets", func(r results.Row) uint64 { return r.Sent }),
		countColumn("received_packets", func(r results.Row) uint64 { return r.Received }),
		countColumn("in_flight_packets", func(r results.Row) uint64 { return uint64(r.InFlight) }),
		countColumn("unsent_packets", func(r results.Row) uint64 { return r.SendErrors + r.MissedSlots }),
		countColumn("duplicate_packets", func(r results.Row) uint64 { return r.Duplicates }),
		countColumn("reordered_packets", func(r results.Row) uint64 { return r.Reordered }),
		countColumn("late_packets", func(r results.Row) uint64 { return r.Late }),
	}
	for d := range csvDirections {
		columns = append(columns, lossColumns(agent.Direction(d))...)
	}
	undetermined := countColumn("undetermined_lost_packets", func(r results.Row) uint64 { return r.Undetermined() })
	columns = append(columns, undetermined.onlyIf(func(r results.Row) bool { return !r.NoReply }))
	for d := range csvDirections {
		columns = append(columns, delayColumns(agent.Direction(d), h.Ranks)...)
	}
	return append(columns, slotColumns()...)
}

func countColumn(heading string, count func(results.Row) uint64) csvColumn {
	return csvColumn{heading, func(r results.Row) string { return strconv.FormatUint(count(r), 10) }}
}

// onlyIf leaves the column empty in the rows that lack its figure.
func (c csvColumn) onlyIf(has func(results.Row) bool) csvColumn {
	return csvColumn{c.heading, func(r results.Row) string {
		if !has(r) {
			return ""
		}
		return c.cell(r)
	}}
}

// hasLoss reports whether a row can tell the loss in a direction.
func hasLoss(r results.Row, d agent.Direction) bool {
	return !r.NoReply && (d == agent.TwoWay || r.Stateful)
}

func lossColumns(d agent.Direction) []csvColumn {
	has := func(r results.Row) bool { return hasLoss(r, d) }
	count := countColumn(csvDirections[d]+"_lost_packets", func(r results.Row) uint64 { return r.Lost[d] })
	ratio := csvColumn{csvDirections[d] + "_loss_percent", func(r results.Row) string {
		if percent, ok := r.LossRatio(d); ok {
			return human.Number(percent)
		}
		return ""
	}}
	return []csvColumn{count.onlyIf(has), ratio.onlyIf(has)}
}

func delayColumns(d agent.Direction, ranks [3]float64) (columns []csvColumn) {
	add := func(name string, has func(results.Row) bool, figure func(results.Row) time.Duration) {
		cell := func(r results.Row) string { return strconv.FormatInt(int64(figure(r)), 10) }
		columns = append(columns, csvColumn{csvDirections[d] + "_" + name + "_ns", cell}.onlyIf(has))
	}
	hasDelay := func(r results.Row) bool { return r.Delay[d].Samples > 0 }
	add("delay_min", hasDelay, func(r results.Row) time.Duration { return r.Delay[d].Min })
	add("delay_avg", hasDelay, func(r results.Row) time.Duration { return r.Delay[d].Mean })
	for i, rank := range ranks {
		if rank != 0 {
			add("delay_p"+human.Number(rank), hasDelay, func(r results.Row) time.Duration { return r.Delay[d].Percentiles[i] })
		}
	}
	add("delay_max", hasDelay, func(r results.Row) time.Duration { return r.Delay[d].Max })
	hasJitter := func(r results.Row) bool { return r.Variation[d].Samples > 0 }
	add("jitter_avg", hasJitter, func(r results.Row) time.Duration { return r.Variation[d].Mean })
	add("jitter_max", hasJitter, func(r results.Row) time.Duration { return r.Variation[d].Max })
	return columns
}

func slotColumns() []csvColumn {
	const d = agent.TwoWay
	has := func(r results.Row) bool { return r.Availability != nil }
	return []csvColumn{
		countColumn("available_slots", func(r results.Row) uint64 { return r.Availability.Available[d] }).onlyIf(has),
		countColumn("unavailable_slots", func(r results.Row) uint64 { return r.Availability.Unavailable[d] }).onlyIf(has),
		countColumn("undetermined_slots", func(r results.Row) uint64 { return r.Availability.Undetermined(d) }).onlyIf(has),
	}
}
