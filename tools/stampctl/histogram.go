package main

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	stepsPerOctave                 = 32
	histogramRows, histogramLength = 8, 40
)

// A histogram counts delays on a logarithmic scale.
type histogram map[int]int

func (h histogram) add(d time.Duration) { h[int(stepsPerOctave*math.Log2(float64(max(d, 1))))]++ }

// draw returns nothing if all delays are alike.
func (h histogram) draw(out *screen) []string {
	steps := slices.Sorted(maps.Keys(h))
	if len(steps) < 2 {
		return nil
	}
	span := steps[len(steps)-1] - steps[0]
	width := span/histogramRows + 1
	counts := make([]int, span/width+1)
	for step, n := range h {
		counts[(step-steps[0])/width] += n
	}
	rows, most := [][]string{{"ROUND TRIP UP TO", "REPLIES", ""}}, slices.Max(counts)
	for i, n := range counts {
		bound := time.Duration(math.Exp2(float64(steps[0]+(i+1)*width) / stepsPerOctave))
		rows = append(rows, []string{humanDuration(bound), strconv.Itoa(n), strings.Repeat("█", (n*histogramLength+most-1)/most)})
	}
	return out.table("rrl", rows)
}
