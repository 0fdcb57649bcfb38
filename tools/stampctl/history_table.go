package main

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/human"
	"github.com/stampd/stampd/tools/stampctl/internal/results"
)

func (h history) print(out *screen) {
	title := strings.TrimSpace(strconv.Itoa(int(h.ID)) + " " + h.Name)
	out.wrap(bold, "Session %s, to %s", human.Printable(title), human.Printable(h.Target))
	out.wrap(noColor, "From %s to %s", h.From.Format(time.DateTime), h.To.Format(zonedLayout))
	out.printf("\n")
	if len(h.Rows) == 0 {
		out.wrap(yellow, "Not measured: no interval has ended in this period.")
	} else {
		out.printLines(h.tableLines(out))
		out.printf("\n")
		out.printLines(historyChart(out, h.Rows))
	}
	if notes := h.notes(); len(notes) > 0 {
		out.printf("\n")
		for _, note := range notes {
			out.wrap(yellow, "%s", note)
		}
	}
}

// tableLines has a line for each row, and one for each gap.
func (h history) tableLines(out *screen) []string {
	table := h.fittedTable(out)
	lines := []string{table[0]}
	addGap := func(length time.Duration, where string) {
		if length > 0 {
			lines = append(lines, out.paint(yellow, "-- gap: "+human.Length(length)+" not measured"+where))
		}
	}
	coveredUntil := h.From
	for i, row := range h.Rows {
		addGap(row.Start.Sub(coveredUntil), "")
		if i > 0 && row.DSCP != h.Rows[i-1].DSCP {
			lines = append(lines, "-- the DSCP is "+strconv.Itoa(int(row.DSCP))+" from here on")
		}
		lines = append(lines, table[i+1])
		if row.InFlight > 0 {
			lines = append(lines, out.paint(yellow, "-- stopped with "+human.Plural(int(row.InFlight), "probe")+" in flight"))
		}
		addGap(row.End.Sub(row.Start)-row.Measured, " within the row above")
		coveredUntil = row.End
	}
	if rest := h.To.Sub(coveredUntil); rest >= time.Second {
		lines = append(lines, out.paint(yellow, "-- no finished interval in the last "+human.Length(rest)))
	}
	return lines
}

// A tableColumn is left out of a terminal that is too narrow, the least needed first.
type tableColumn struct {
	heading string
	need    int
	cell    func(results.Row) string
}

const alwaysNeeded = 9

func (h history) fittedTable(out *screen) []string {
	columns := h.tableColumns(out)
	rows := make([][]string, len(h.Rows)+1)
	for _, c := range columns {
		rows[0] = append(rows[0], c.heading)
		for i, row := range h.Rows {
			rows[i+1] = append(rows[i+1], c.cell(row))
		}
	}
	room, _ := out.size()
	for need := 0; out.terminal && need < alwaysNeeded && tableWidth(rows) >= room; need++ {
		for i, c := range slices.Backward(columns) {
			if c.need != need {
				continue
			}
			columns = slices.Delete(columns, i, i+1)
			for j := range rows {
				rows[j] = slices.Delete(rows[j], i, i+1)
			}
		}
	}
	return out.table("l"+strings.Repeat("r", len(columns)-2)+"l", rows)
}

func (h history) tableColumns(out *screen) []tableColumn {
	lost := func(d agent.Direction) func(results.Row) string {
		return func(r results.Row) string {
			isUnknown := d != agent.TwoWay && r.Lost[d] == 0 && r.Undetermined() > 0
			if !hasLoss(r, d) || isUnknown {
				return "-"
			}
			return out.paintNonzero(red, r.Lost[d])
		}
	}
	columns := []tableColumn{
		h.timeColumn(),
		{"SENT", alwaysNeeded, func(r results.Row) string { return strconv.FormatUint(r.Sent, 10) }},
		{"LOST", alwaysNeeded, lost(agent.TwoWay)},
	}
	unsent := func(r results.Row) uint64 { return r.SendErrors + r.MissedSlots }
	if slices.ContainsFunc(h.Rows, func(r results.Row) bool { return unsent(r) > 0 }) {
		columns = append(columns, tableColumn{"UNSENT", 7, func(r results.Row) string { return out.paintNonzero(yellow, unsent(r)) }})
	}
	if slices.ContainsFunc(h.Rows, func(r results.Row) bool { return r.Stateful }) {
		columns = append(columns, tableColumn{"FWD", 5, lost(agent.NearEnd)}, tableColumn{"BACK", 5, lost(agent.FarEnd)})
	}
	addDelay := func(heading string, need int, figure func(agent.Summary) time.Duration) {
		columns = append(columns, tableColumn{heading, need, func(r results.Row) string {
			if r.Delay[agent.TwoWay].Samples == 0 {
				return "-"
			}
			return human.Duration(figure(r.Delay[agent.TwoWay]))
		}})
	}
	addDelay("MIN", 3, func(s agent.Summary) time.Duration { return s.Min })
	addDelay("AVG", alwaysNeeded, func(s agent.Summary) time.Duration { return s.Mean })
	rankNeeds := [3]int{2, 4, 1}
	for i, rank := range h.Ranks {
		if rank != 0 {
			addDelay("P"+human.Number(rank), rankNeeds[i], func(s agent.Summary) time.Duration { return s.Percentiles[i] })
		}
	}
	addDelay("MAX", 6, func(s agent.Summary) time.Duration { return s.Max })
	return append(columns, tableColumn{"", alwaysNeeded, func(r results.Row) string {
		if r.Suspect() {
			return out.paint(yellow, "suspect")
		}
		return ""
	}})
}

// timeColumn names an interval by its end, and a step by its start.
func (h history) timeColumn() tableColumn {
	layout := "01-02 15:04:05"
	switch step := time.Duration(h.step); {
	case step == 0:
		return tableColumn{"ENDED", alwaysNeeded, func(r results.Row) string { return r.At.Format(layout) }}
	case step%human.Day == 0:
		layout = time.DateOnly
	case step%time.Minute == 0:
		layout = "01-02 15:04"
	}
	return tableColumn{"FROM", alwaysNeeded, func(r results.Row) string { return h.step.WallStart(r.At).Format(layout) }}
}
