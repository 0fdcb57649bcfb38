package main

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

const (
	stepsPerOctave = 32
	maxBars        = 8
	maxBarLength   = 40
)

// A histogram counts delays on a logarithmic scale, by their step. The delay
// doubles with every stepsPerOctave steps, and step 0 is 1 ns.
type histogram map[int]int

func (h histogram) add(d time.Duration) {
	octaves := math.Log2(float64(max(d, time.Nanosecond)))
	h[int(stepsPerOctave*octaves)]++
}

// startOfStep returns the least delay of a step.
func startOfStep(step int) time.Duration {
	return time.Duration(math.Exp2(float64(step) / stepsPerOctave))
}

// draw returns nothing if all delays are alike.
func (h histogram) draw(out *screen) []string {
	steps := slices.Sorted(maps.Keys(h))
	if len(steps) < 2 {
		return nil
	}
	first := steps[0]
	span := steps[len(steps)-1] - first
	stepsPerBar := span/maxBars + 1
	counts := make([]int, span/stepsPerBar+1)
	for step, n := range h {
		counts[(step-first)/stepsPerBar] += n
	}
	most := slices.Max(counts)
	rows := [][]string{{"ROUND TRIP UP TO", "REPLIES", ""}}
	for i, n := range counts {
		bound := startOfStep(first + (i+1)*stepsPerBar)
		length := divideRoundingUp(n*maxBarLength, most) // so that a single reply shows
		rows = append(rows, []string{human.Duration(bound), strconv.Itoa(n), strings.Repeat("█", length)})
	}
	return out.table("rrl", rows)
}

func divideRoundingUp(a, b int) int { return (a + b - 1) / b }
