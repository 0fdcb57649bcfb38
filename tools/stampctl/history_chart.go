package main

import (
	"fmt"
	"strings"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/human"
	"github.com/stampd/stampd/tools/stampctl/internal/results"
)

const (
	chartLines      = 4
	chartLabelWidth = 9
	minChartCells   = 30
	maxChartCells   = 68
)

// A chartCell sums up the rows that reach into its share of the time.
type chartCell struct {
	samples           uint64
	delaySum          float64
	isMeasured        bool
	hasLoss, isSilent bool
	hasGap, isSuspect bool
}

func (c chartCell) delay() float64 { return c.delaySum / float64(max(c.samples, 1)) }

// historyChart draws the mean round trip from the first row to the last, scaled from 0,
// and below it the loss and what is in doubt.
func historyChart(out *screen, rows []results.Row) []string {
	room, _ := out.size()
	cells := chartCells(rows, min(max(room-chartLabelWidth-3, minChartCells), maxChartCells))
	draw := func(label string, mark func(chartCell) string) string {
		line := fmt.Sprintf("%*s │", chartLabelWidth, label)
		for _, c := range cells {
			line += mark(c)
		}
		return strings.TrimRight(line, " ")
	}
	top := 0.0
	for _, c := range cells {
		top = max(top, c.delay())
	}
	var lines []string
	if top > 0 {
		labels := [chartLines]string{0: "0", chartLines - 1: human.Duration(time.Duration(top))}
		for line := chartLines - 1; line >= 0; line-- {
			lines = append(lines, draw(labels[line], func(c chartCell) string { return c.bar(top, line) }))
		}
	}
	lines = append(lines, draw("loss", func(c chartCell) string { return c.lossMark(out) }))
	lines = append(lines, draw("doubt", func(c chartCell) string { return c.doubtMark(out) }))

	const layout = "01-02 15:04:05"
	indent := strings.Repeat(" ", chartLabelWidth+2)
	first := rows[0].Start.Local().Format(layout)
	last := rows[len(rows)-1].End.Local().Format(layout)
	return append(lines,
		fmt.Sprintf("%s%s%*s", indent, first, len(cells)-len(first), last),
		"Bars: mean round trip.  ? suspect  ░ gap",
		"x lost or refused probes  X no reply")
}

func chartCells(rows []results.Row, n int) []chartCell {
	cells := make([]chartCell, n)
	start := rows[0].Start
	length := max(rows[len(rows)-1].End.Sub(start), 1)
	// between returns the cells that a stretch of time reaches into, and at least one.
	between := func(from, to time.Time) []chartCell {
		index := func(t time.Time) int {
			return min(max(int(float64(n)*float64(t.Sub(start))/float64(length)), 0), n-1)
		}
		first := index(from)
		return cells[first : max(index(to.Add(-1)), first)+1]
	}
	coveredUntil := start
	for _, row := range rows {
		if row.Start.After(coveredUntil) {
			gap := between(coveredUntil, row.Start)
			for i := range gap {
				gap[i].hasGap = true
			}
		}
		coveredUntil = row.End
		covered := between(row.Start, row.End)
		for i := range covered {
			covered[i].add(row)
		}
	}
	return cells
}

func (c *chartCell) add(row results.Row) {
	delay := row.Delay[agent.TwoWay]
	c.samples += delay.Samples
	c.delaySum += float64(delay.Mean) * float64(delay.Samples)
	c.isMeasured = c.isMeasured || row.Received > 0
	c.hasLoss = c.hasLoss || row.Lost[agent.TwoWay]+row.SendErrors > 0
	c.hasGap = c.hasGap || row.Measured < row.End.Sub(row.Start) || row.Sent+row.SendErrors == 0
	c.isSilent = c.isSilent || row.Received == 0 && row.Lost[agent.TwoWay]+row.SendErrors > 0
	c.isSuspect = c.isSuspect || row.Suspect()
}

// bar returns the part of the cell's bar that is in a line, counted from the bottom.
func (c chartCell) bar(top float64, line int) string {
	if c.samples == 0 {
		return " "
	}
	height := max(int(c.delay()/top*float64(chartLines*len(sparkBars))+0.5), 1)
	part := min(height-line*len(sparkBars), len(sparkBars))
	if part <= 0 {
		return " "
	}
	return string(sparkBars[part-1])
}

func (c chartCell) lossMark(out *screen) string {
	switch {
	case c.isSilent:
		return out.paint(red, "X")
	case c.hasLoss:
		return out.paint(red, "x")
	case c.isMeasured:
		return "·"
	}
	return " "
}

func (c chartCell) doubtMark(out *screen) string {
	switch {
	case c.hasGap:
		return out.paint(yellow, "░")
	case c.isSuspect:
		return out.paint(yellow, "?")
	}
	return " "
}
