package main

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

// overviewLeaves are those that an overview is made of.
var overviewLeaves = []string{
	"name", "sender-session-state", "liveness-state", "last-error", "totals",
	"current-stats/session-reflector-ip", "current-stats/start-time", "current-stats/rcv-packets",
	"current-stats/two-way-delay/delay/avg", "current-stats/two-way-delay/delay-variation/avg",
}

// An overview is one line about a session: its counts since it was created,
// and the delay of its current interval.
type overview struct {
	ID          uint64         `json:"stamp-session-id"`
	Name        string         `json:"name,omitempty"`
	Reflector   string         `json:"session-reflector-ip,omitempty"`
	State       string         `json:"sender-session-state"`
	Liveness    string         `json:"liveness-state,omitempty"`
	Sent        uint64         `json:"sent-packets"`
	Lost        uint64         `json:"loss-count"`
	MissedSlots uint64         `json:"missed-slots"`
	SendErrors  uint64         `json:"sent-packets-error"`
	Delay       *time.Duration `json:"delay-avg,omitempty"`
	Variation   *time.Duration `json:"delay-variation-avg,omitempty"`
	LastError   string         `json:"last-error,omitempty"`
}

func overviews(sessions map[uint64]node) []overview {
	all := []overview{}
	for _, id := range slices.Sorted(maps.Keys(sessions)) {
		s := sessions[id]
		all = append(all, overview{
			ID:          id,
			Name:        s.rawText("name"), // for JSON; the table makes it printable
			Reflector:   s.text("current-stats/session-reflector-ip"),
			State:       s.text("sender-session-state"),
			Liveness:    s.text("liveness-state"),
			Sent:        s.count("totals/sent-packets"),
			Lost:        s.count("totals/loss-count"),
			MissedSlots: s.count("totals/missed-slots"),
			SendErrors:  s.count("totals/sent-packets-error"),
			Delay:       s.duration("current-stats/two-way-delay/delay/avg"),
			Variation:   s.duration("current-stats/two-way-delay/delay-variation/avg"),
			LastError:   s.text("last-error"),
		})
	}
	return all
}

// condition returns the one word that says most about a session.
func (o overview) condition() string {
	switch {
	case o.Liveness != "":
		return o.Liveness
	case o.LastError != "" && o.Delay == nil:
		return "error"
	}
	return o.State
}

// overviewTable lays sessions out, with a last column if there is a trend.
func overviewTable(out *screen, sessions []overview, trend func(id uint64) string) []string {
	const nameColumn = 1
	heading := []string{"ID", "SESSION", "STATE", "SENT", "LOST", "UNSENT", "DELAY", "JITTER"}
	align := "rllrrrrr"
	if trend != nil {
		heading = append(heading, "TREND")
		align += "l"
	}
	rows := [][]string{heading}
	for _, o := range sessions {
		condition := o.condition()
		if condition == "error" || condition == "down" {
			condition = out.paint(red, condition)
		}
		row := []string{
			strconv.FormatUint(o.ID, 10),
			human.Printable(cmp.Or(o.Name, o.Reflector)),
			condition,
			strconv.FormatUint(o.Sent, 10),
			out.paintNonzero(red, o.Lost),
			out.paintNonzero(yellow, o.MissedSlots+o.SendErrors),
			orDash(o.Delay),
			orDash(o.Variation),
		}
		if trend != nil {
			row = append(row, trend(o.ID))
		}
		rows = append(rows, row)
	}
	return out.fittedTable(align, rows, nameColumn)
}
