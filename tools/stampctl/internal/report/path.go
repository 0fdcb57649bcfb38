package report

import (
	"fmt"
	"slices"
	"strings"
)

// A path is the data of an SVG path. These are most of a report's size, so they have
// whole numbers and relative moves.
type path struct {
	strings.Builder
	x, y int // of the pen
}

// A level is a horizontal piece of a line of steps.
type level struct{ left, right, y int }

func (p *path) moveTo(x, y int) {
	fmt.Fprintf(p, "M%d %d", x, y)
	p.x = x
	p.y = y
}

// stepTo draws across, and then up or down.
func (p *path) stepTo(x, y int) {
	if x != p.x {
		fmt.Fprintf(p, "h%d", x-p.x)
	}
	if y != p.y {
		fmt.Fprintf(p, "v%d", y-p.y)
	}
	p.x = x
	p.y = y
}

func (p *path) horizontal(left, right, y int) {
	p.moveTo(left, y)
	p.stepTo(right, y)
}

func (p *path) vertical(x, top, bottom int) {
	p.moveTo(x, top)
	p.stepTo(x, bottom)
}

func (p *path) box(left, right, top, bottom int) {
	p.moveTo(left, top)
	p.stepTo(right, bottom)
	p.stepTo(left, bottom)
	p.WriteString("z")
}

// triangle stands on a point, and points up.
func (p *path) triangle(x, y int) {
	p.moveTo(x-3, y)
	p.WriteString("l3-5 3 5z")
}

// rightwards draws levels that touch.
func (p *path) rightwards(levels []level) {
	p.moveTo(levels[0].left, levels[0].y)
	for _, l := range levels {
		if l.y != p.y {
			p.stepTo(l.left, l.y)
		}
	}
	p.stepTo(levels[len(levels)-1].right, p.y)
}

// leftwards goes back along other levels, and closes the shape.
func (p *path) leftwards(levels []level) {
	for _, l := range slices.Backward(levels) {
		if l.y != p.y {
			p.stepTo(l.right, l.y)
		}
	}
	p.stepTo(levels[0].left, p.y)
	p.WriteString("z")
}

// touching returns how many levels at the start touch each other. No line is drawn
// across the time between others.
func touching(levels []level) int {
	n := 1
	for n < len(levels) && levels[n].left <= levels[n-1].right {
		n++
	}
	return n
}

func drawLine(levels []level) string {
	var p path
	for len(levels) > 0 {
		n := touching(levels)
		p.rightwards(levels[:n])
		levels = levels[n:]
	}
	return p.String()
}

// drawBand takes two edges with the same columns.
func drawBand(upper, lower []level) string {
	var p path
	for len(upper) > 0 {
		n := touching(upper)
		p.rightwards(upper[:n])
		p.leftwards(lower[:n])
		upper = upper[n:]
		lower = lower[n:]
	}
	return p.String()
}
