package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"golang.org/x/term"
	"golang.org/x/text/width"
)

// A screen is an output, and what it can show.
type screen struct {
	w                     *os.File
	json, terminal, color bool
}

func newScreen(w *os.File) *screen {
	terminal := term.IsTerminal(int(w.Fd())) && os.Getenv("TERM") != "dumb"
	return &screen{w: w, terminal: terminal, color: terminal && os.Getenv("NO_COLOR") == ""}
}

func (s *screen) printf(format string, args ...any) { _, _ = fmt.Fprintf(s.w, format, args...) }

// printJSON prints a value on one line.
func (s *screen) printJSON(v any) error {
	encoder := json.NewEncoder(s.w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(v)
}

// size returns the terminal's columns and rows.
func (s *screen) size() (columns, rows int) {
	columns, rows, err := term.GetSize(int(s.w.Fd()))
	if !s.terminal || err != nil || columns == 0 {
		return 80, math.MaxInt
	}
	return columns, rows
}

type color string

const bold, red, green, yellow color = "1", "31", "32", "33"

func (s *screen) paint(c color, text string) string {
	if !s.color || c == "" {
		return text
	}
	return "\x1b[" + string(c) + "m" + text + "\x1b[0m"
}

// printable keeps other people's text from steering the terminal.
func printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case !unicode.IsGraphic(r):
			return '?'
		}
		return r
	}, text)
}

var paintCodes = regexp.MustCompile("\x1b\\[\\d+m")

// columnsOf returns how wide text is on a terminal.
func columnsOf(text string) (n int) {
	for _, r := range paintCodes.ReplaceAllString(text, "") {
		switch kind := width.LookupRune(r).Kind(); {
		case kind == width.EastAsianWide || kind == width.EastAsianFullwidth:
			n += 2
		case !unicode.Is(unicode.Mn, r):
			n++
		}
	}
	return n
}

// clip shortens unpainted text to at most the given columns.
func clip(text string, columns int) string {
	runes := []rune(text)
	if columnsOf(text) <= columns {
		return text
	}
	for runes = runes[:min(len(runes), columns)]; columnsOf(string(runes)) >= columns && len(runes) > 0; {
		runes = runes[:len(runes)-1]
	}
	return string(runes) + "…"
}

// table lays out rows, of which the first is the heading. Align has an l or an
// r for each column.
func (s *screen) table(align string, rows [][]string) (lines []string) {
	widths := columnWidths(rows)
	for _, row := range rows {
		var cells []string
		for i, cell := range row {
			if pad := strings.Repeat(" ", widths[i]-columnsOf(cell)); align[i] == 'r' {
				cells = append(cells, pad+cell)
			} else {
				cells = append(cells, cell+pad)
			}
		}
		lines = append(lines, strings.TrimRight(strings.Join(cells, "  "), " "))
	}
	lines[0] = s.paint(bold, lines[0])
	return lines
}

// fittedTable shortens the cells of one unpainted column, so that the table fits
// a terminal.
func (s *screen) fittedTable(align string, rows [][]string, column int) []string {
	columns, _ := s.size()
	widths := columnWidths(rows)
	room := columns + widths[column] + 1
	for _, w := range widths {
		room -= w + 2
	}
	for _, row := range rows {
		if s.terminal {
			row[column] = clip(row[column], max(room, 7))
		}
	}
	return s.table(align, rows)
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

// wrap prints a paragraph, in lines that fit a terminal.
func (s *screen) wrap(c color, format string, args ...any) {
	columns, _ := s.size()
	line := ""
	for word := range strings.FieldsSeq(fmt.Sprintf(format, args...)) {
		if s.terminal && line != "" && columnsOf(line+" "+word) >= columns {
			s.printf("%s\n", s.paint(c, line))
			line = ""
		}
		line = strings.TrimPrefix(line+" "+word, " ")
	}
	s.printf("%s\n", s.paint(c, line))
}

func (s *screen) printLines(lines []string) { s.printf("%s\n", strings.Join(lines, "\n")) }

// humanDuration gives three significant digits, in the unit that suits.
func humanDuration(d time.Duration) string {
	value, unit := float64(d), "ns"
	for _, next := range []string{"µs", "ms", "s"} {
		if math.Abs(value) < 999.5 {
			break
		}
		value, unit = value/1000, next
	}
	decimals := 0
	if magnitude := math.Abs(value); unit != "ns" && magnitude < 9.995 {
		decimals = 2
	} else if unit != "ns" && magnitude < 99.95 {
		decimals = 1
	}
	return strconv.FormatFloat(value, 'f', decimals, 64) + " " + unit
}

// humanPercent never rounds some loss to none, or to all.
func humanPercent(p float64) string {
	switch {
	case p > 0 && p < 0.01:
		return "<0.01%"
	case p > 99.9 && p < 100:
		return ">99.9%"
	}
	return strconv.FormatFloat(p, 'g', 3, 64) + "%"
}

func plural[T int | uint64](n T, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// count paints a number that should be 0, unless it is.
func (s *screen) count(c color, n uint64) string {
	if n == 0 {
		return "0"
	}
	return s.paint(c, strconv.FormatUint(n, 10))
}
