package main

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"strconv"
	"strings"

	"golang.org/x/term"
)

const defaultColumns = 80

// A screen is an output, and what it can show.
type screen struct {
	w        *os.File
	json     bool // --json is given
	terminal bool
	color    bool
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

// size returns the terminal's columns and rows. Other outputs have no last row.
func (s *screen) size() (columns, rows int) {
	columns, rows, err := term.GetSize(int(s.w.Fd()))
	if !s.terminal || err != nil || columns == 0 {
		return defaultColumns, math.MaxInt
	}
	return columns, rows
}

// A color is the parameter of the escape sequence that selects it.
type color string

const (
	noColor color = ""
	bold    color = "1"
	red     color = "31"
	green   color = "32"
	yellow  color = "33"
)

func (s *screen) paint(c color, text string) string {
	if !s.color || c == noColor {
		return text
	}
	return "\x1b[" + string(c) + "m" + text + "\x1b[0m"
}

// eraseLines takes the last n lines off a terminal.
func (s *screen) eraseLines(n int) { s.printf("\x1b[%dF\x1b[J", n) }

// wrap prints a paragraph, in lines that fit a terminal.
func (s *screen) wrap(c color, format string, args ...any) {
	columns, _ := s.size()
	line := ""
	for word := range strings.FieldsSeq(fmt.Sprintf(format, args...)) {
		if s.terminal && line != "" && columnsOf(line+" "+word) >= columns {
			s.printf("%s\n", s.paint(c, line))
			line = ""
		}
		if line != "" {
			line += " "
		}
		line += word
	}
	s.printf("%s\n", s.paint(c, line))
}

func (s *screen) printLines(lines []string) { s.printf("%s\n", strings.Join(lines, "\n")) }

// paintNonzero formats a count of faults, and paints it unless it is 0.
func (s *screen) paintNonzero(c color, n uint64) string {
	if n == 0 {
		return "0"
	}
	return s.paint(c, strconv.FormatUint(n, 10))
}
