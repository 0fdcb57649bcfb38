package main

import (
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

const (
	columnGap = "  "
	// minClippedWidth is the least to which fittedTable shortens a column.
	minClippedWidth = 7
)

// table lays out rows, of which the first is the heading. Align has an l or an
// r for each column.
func (s *screen) table(align string, rows [][]string) (lines []string) {
	widths := columnWidths(rows)
	for _, row := range rows {
		var cells []string
		for i, cell := range row {
			pad := strings.Repeat(" ", widths[i]-columnsOf(cell))
			if align[i] == 'r' {
				cells = append(cells, pad+cell)
			} else {
				cells = append(cells, cell+pad)
			}
		}
		lines = append(lines, strings.TrimRight(strings.Join(cells, columnGap), " "))
	}
	lines[0] = s.paint(bold, lines[0])
	return lines
}

// fittedTable shortens the cells of one unpainted column, so that the table fits
// a terminal.
func (s *screen) fittedTable(align string, rows [][]string, column int) []string {
	if !s.terminal {
		return s.table(align, rows)
	}
	columns, _ := s.size()
	room := columns - 1 // a line that fills the last column would wrap on some terminals
	for i, width := range columnWidths(rows) {
		if i != column {
			room -= width + len(columnGap)
		}
	}
	for _, row := range rows {
		row[column] = clip(row[column], max(room, minClippedWidth))
	}
	return s.table(align, rows)
}

func tableWidth(rows [][]string) int {
	total := -len(columnGap)
	for _, width := range columnWidths(rows) {
		total += width + len(columnGap)
	}
	return total
}

func columnWidths(rows [][]string) []int {
	widths := make([]int, len(rows[0]))
	for _, row := range rows {
		for i, cell := range row {
			widths[i] = max(widths[i], columnsOf(cell))
		}
	}
	return widths
}

var paintCodes = regexp.MustCompile("\x1b\\[\\d+m")

// columnsOf returns how wide text is on a terminal.
func columnsOf(text string) (n int) {
	if strings.Contains(text, "\x1b") {
		text = paintCodes.ReplaceAllString(text, "")
	}
	for _, r := range text {
		kind := width.LookupRune(r).Kind()
		switch {
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			n += 2
		case !unicode.Is(unicode.Mn, r): // a combining mark takes no room
			n++
		}
	}
	return n
}

// clip shortens unpainted text to at most the given columns.
func clip(text string, columns int) string {
	if columnsOf(text) <= columns {
		return text
	}
	runes := []rune(text)
	runes = runes[:min(len(runes), columns)]
	for len(runes) > 0 && columnsOf(string(runes)) >= columns { // the ellipsis needs one
		runes = runes[:len(runes)-1]
	}
	return string(runes) + "…"
}
