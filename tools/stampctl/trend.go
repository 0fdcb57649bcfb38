package main

import (
	"strings"
	"time"
)

const sparkColumns = 10

var sparkBars = []rune("▁▂▃▄▅▆▇█")

// A trend has the mean delay of the replies between each two updates.
type trend struct {
	points []point // the last sparkColumns, oldest first
	last   reading
}

// A reading is a session's counters at one update.
type reading struct {
	lost uint64 // since the session was created

	// Of the current interval.
	start    string
	received uint64
	delaySum time.Duration
}

// A point is what has happened between two updates.
type point struct {
	delay    time.Duration // the mean, if any probe was answered
	answered bool
	lost     bool
}

func readingOf(session node) reading {
	received := session.count("current-stats/rcv-packets")
	meanDelay := session.count("current-stats/two-way-delay/delay/avg")
	return reading{
		lost:     session.count("totals/loss-count"),
		start:    session.text("current-stats/start-time"),
		received: received,
		delaySum: time.Duration(meanDelay * received),
	}
}

func (t *trend) add(session node) {
	now := readingOf(session)
	before := t.last
	if now.start != before.start || now.received < before.received {
		// A new interval has begun, and counts from 0.
		before.received = 0
		before.delaySum = 0
	}
	isFirst := t.points == nil // its loss may be from long ago
	p := point{answered: now.received > before.received, lost: now.lost > before.lost && !isFirst}
	if p.answered {
		p.delay = (now.delaySum - before.delaySum) / time.Duration(now.received-before.received)
	}
	t.points = lastN(append(t.points, p), sparkColumns)
	t.last = now
}

// draw scales the sparkline from 0 to its highest point. Loss makes a point red.
func (t *trend) draw(out *screen) string {
	top := time.Nanosecond // never 0, as it is a divisor
	for _, p := range t.points {
		top = max(top, p.delay)
	}
	highestBar := time.Duration(len(sparkBars) - 1)
	var b strings.Builder
	for _, p := range t.points {
		mark := " "
		if p.answered {
			bar := max(p.delay, 0) * highestBar / top
			mark = string(sparkBars[bar])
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
