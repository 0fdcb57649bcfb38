package report

import "time"

// The layout of a chart, in the units of its viewBox. From the top it has the delay,
// a lane for each kind of loss, the lanes that mark spans, and the times.
const (
	plotLeft  = 96
	plotWidth = 864
	plotRight = plotLeft + plotWidth

	delayTop    = 24
	delayBottom = 184

	lossTop        = delayBottom + 26
	lossLaneHeight = 26
	markLaneHeight = 10
	laneSpacing    = 5

	// leastMarkWidth keeps a second visible in a month.
	leastMarkWidth = 3
)

// A chart has the places and the SVG paths that chart.html draws.
type chart struct {
	Left, Right, Height   int
	DelayTop, DelayBottom int
	LossTop, Bottom       int
	Times, Delays         []tick
	Grid, Frames          string
	Gaps, Suspect, Down   string // across the delay; Gaps across the loss too
	Range, Outer, Inner   string // the bands of delay
	Median, Peaks         string
	LossLanes, MarkLanes  []lane
}

// A lane is a flat chart with a label.
type lane struct {
	Label, Class, Path  string
	Top, Middle, Bottom int
}

func newChart(s *Session, times *timeAxis) *chart {
	c := &chart{Left: plotLeft, Right: plotRight, DelayTop: delayTop, DelayBottom: delayBottom, LossTop: lossTop}
	c.Times = times.ticks
	if delays, ok := newDelayAxis(s.Columns); ok {
		c.Delays = delays.ticks()
		c.drawDelay(s.Columns, times, delays)
	}
	c.Bottom = lossTop - laneSpacing
	if s.HasDirections {
		c.addLossLane("Forward", "forward", s.Columns, times, Probes.forwardLoss)
		c.addLossLane("Backward", "backward", s.Columns, times, Probes.backwardLoss)
		c.addLossLane("Undetermined", "undetermined", s.Columns, times, Probes.undeterminedLoss)
	} else {
		c.addLossLane("Round trip", "undetermined", s.Columns, times, Probes.loss)
	}
	c.Down = drawSpans(s.Down, times, 1, delayTop, delayBottom)
	c.Suspect = drawSpans(s.Suspect, times, 1, delayTop, delayBottom)
	c.Gaps = drawSpans(s.Gaps, times, 1, delayTop, delayBottom) + drawSpans(s.Gaps, times, 1, lossTop, c.Bottom)

	c.Bottom += laneSpacing
	c.addMarkLane("Outage", "outage", s.Down, times)
	c.addMarkLane("Suspect", "suspect", s.Suspect, times)
	c.addMarkLane("Not measured", "unmeasured", s.Gaps, times)
	c.Height = c.Bottom + 22
	c.drawGrid()
	return c
}

func (c *chart) drawDelay(columns []Column, times *timeAxis, delays delayAxis) {
	// edge returns one figure of each column that has any.
	edge := func(figure func(*Smoke) time.Duration) (levels []level) {
		for _, column := range columns {
			if column.Smoke != nil {
				left, right := times.extent(column.Span, 1)
				levels = append(levels, level{left, right, delays.y(figure(column.Smoke))})
			}
		}
		return levels
	}
	c.Range = drawBand(edge(func(s *Smoke) time.Duration { return s.Max }), edge(func(s *Smoke) time.Duration { return s.Min }))
	c.Outer = drawBand(edge(func(s *Smoke) time.Duration { return s.P95 }), edge(func(s *Smoke) time.Duration { return s.P5 }))
	c.Inner = drawBand(edge(func(s *Smoke) time.Duration { return s.P75 }), edge(func(s *Smoke) time.Duration { return s.P25 }))
	c.Median = drawLine(edge(func(s *Smoke) time.Duration { return s.Median }))

	var peaks path
	for _, column := range columns {
		if column.Smoke != nil && column.Smoke.Max > delays.high {
			left, right := times.extent(column.Span, 1)
			peaks.triangle((left+right)/2, delayTop)
		}
	}
	c.Peaks = peaks.String()
}

// nextLane makes room for a lane at the bottom.
func (c *chart) nextLane(label, class string, height int) lane {
	top := c.Bottom + laneSpacing
	c.Bottom = top + height
	return lane{Label: label, Class: class, Top: top, Middle: top + height/2, Bottom: c.Bottom}
}

func (c *chart) addLossLane(label, class string, columns []Column, times *timeAxis, loss func(Probes) share) {
	l := c.nextLane(label, class, lossLaneHeight)
	var bars path
	for _, column := range columns {
		if height := lossHeight(loss(column.Probes)); height > 0 {
			left, right := times.extent(column.Span, 2)
			bars.box(left, right, l.Bottom-height, l.Bottom)
		}
	}
	l.Path = bars.String()
	c.LossLanes = append(c.LossLanes, l)
}

func (c *chart) addMarkLane(label, class string, spans []Span, times *timeAxis) {
	l := c.nextLane(label, class, markLaneHeight)
	l.Path = drawSpans(spans, times, leastMarkWidth, l.Top, l.Bottom)
	c.MarkLanes = append(c.MarkLanes, l)
}

func drawSpans(spans []Span, times *timeAxis, leastWidth, top, bottom int) string {
	var p path
	for _, span := range spans {
		left, right := times.extent(span, leastWidth)
		p.box(left, right, top, bottom)
	}
	return p.String()
}

func (c *chart) drawGrid() {
	var grid, frames path
	frames.box(plotLeft, plotRight, delayTop, delayBottom)
	for _, t := range c.Times {
		grid.vertical(t.At, delayTop, delayBottom)
		grid.vertical(t.At, lossTop, c.Bottom)
		frames.vertical(t.At, c.Bottom, c.Bottom+4)
	}
	for _, t := range c.Delays {
		grid.horizontal(plotLeft, plotRight, t.At)
	}
	for _, l := range c.LossLanes {
		grid.horizontal(plotLeft, plotRight, l.Middle)
		frames.box(plotLeft, plotRight, l.Top, l.Bottom)
	}
	for _, l := range c.MarkLanes {
		frames.box(plotLeft, plotRight, l.Top, l.Bottom)
	}
	c.Grid = grid.String()
	c.Frames = frames.String()
}
