package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/stampd/stampd/tools/stampctl/internal/human"
)

const (
	// taiAhead is how far TAI has been ahead of UTC since 2017. The margin allows for
	// a peer that has missed a leap second.
	taiAhead  = 37 * time.Second
	taiMargin = 1500 * time.Millisecond

	// PTP counts from 70 years after NTP. The seconds of a timestamp wrap after 136
	// years, and are read in the nearest era. So one that is 70 years behind looks
	// epochError ahead, which is 66 years, and the reverse.
	epochError  = (1<<32 - 2_208_988_800) * time.Second
	epochMargin = human.Day

	ntpFormat = "ntp-format"
	ptpFormat = "ptp-format"
)

// ntpWrap is when NTP's seconds are 0 again. A clock that begins at 1900 is read
// as beginning then.
var ntpWrap = time.Unix(int64(epochError/time.Second), 0)

// clockSettings say how a session reads the reflector's timestamps.
type clockSettings struct {
	offset     time.Duration // peer-clock-offset
	hasFormat  bool          // peer-timestamp-format is set
	takesNoTAI bool          // tai-offset is 0
	areFlags   bool          // they are flags of ping, which have the names of the leaves
}

// clockSettingsOf takes a sender-test-session.
func clockSettingsOf(config node) clockSettings {
	c := clockSettings{hasFormat: config.has("peer-timestamp-format"), takesNoTAI: config.text("tai-offset") == "0"}
	if offset := config.duration("peer-clock-offset"); offset != nil {
		c.offset = *offset
	}
	return c
}

// name returns a setting as its user spells it.
func (c clockSettings) name(leaf string) string {
	if c.areFlags {
		return "--" + leaf
	}
	return leaf
}

// set returns advice, in lower case, to give a setting a value.
func (c clockSettings) set(leaf, value string) string {
	if c.areFlags {
		return "use --" + leaf + " " + value
	}
	return "set " + leaf + " to " + value
}

func (c clockSettings) setOffset(offset time.Duration) string {
	if c.areFlags {
		return c.set("peer-clock-offset", strings.Replace(offset.String(), "µ", "u", 1))
	}
	return c.set("peer-clock-offset", strconv.FormatInt(int64(offset), 10))
}

// A clockOffset is what the delays of an interval prove about the two clocks.
type clockOffset struct {
	ahead time.Duration // the reflector's clock of ours, if both ways take equally long
	doubt time.Duration // by how much that is wrong at most, if they do not
	moved time.Duration // how much it has changed within the interval, at least
}

// provenOffset returns false unless a one-way delay is negative. A smaller offset
// cannot be told from a path whose two ways differ.
func provenOffset(s node) (offset clockOffset, isProven bool) {
	figure := func(d direction, leaf string) time.Duration {
		if value := s.duration(d.delay + "/delay/" + leaf); value != nil {
			return *value
		}
		return 0
	}
	there := figure(forward, "min")
	back := figure(backward, "min")
	offset.doubt = figure(roundTrip, "min") / 2
	offset.moved = figure(forward, "max") - there - figure(roundTrip, "max")
	offset.ahead = offset.doubt - back
	if there < back {
		offset.ahead = there - offset.doubt
	}
	return offset, min(there, back) < 0
}

func isNear(d, target, margin time.Duration) bool { return (d - target).Abs() <= margin }

// clockWarnings say why the one-way delays of an interval are wrong, and what mends them.
func clockWarnings(s node, c clockSettings) (warnings []string) {
	if text := explainFormat(s, c); text != "" {
		return []string{text}
	}
	if s.has("clocks-synchronized") && !s.isTrue("clocks-synchronized") {
		warnings = append(warnings, "The clocks are not synchronised, so forward and backward delay include "+
			"their offset. The round trip and the jitter do not.")
	}
	if offset, isProven := provenOffset(s); isProven {
		warnings = append(warnings, explainOffset(s, c, offset))
	}
	return warnings
}

// explainFormat returns nothing unless timestamps seem to be read in the wrong format.
func explainFormat(s node, c clockSettings) string {
	offset, _ := provenOffset(s)
	ahead := offset.ahead + c.offset
	readsPTP := s.text("reflector-timestamp-format") == ptpFormat
	// Of NTP's binary fractions, 77 % are 10^9 or more, which is invalid in PTP format.
	mostAreInvalid := 2*s.count("invalid-timestamps") > s.count("rcv-packets")
	culprit := "its Z bit"
	if c.hasFormat {
		culprit = c.name("peer-timestamp-format")
	}
	const wrongEpoch = "One-way delays are 66 years off: the 70 years between the epochs of NTP (1900) and PTP (1970), " +
		"in seconds that wrap after 136. The reflector seems to write %s format, though %s says %s. " +
		"That also spoils the round trip and the jitter. To mend it, %s."
	switch {
	case !readsPTP && isNear(ahead, epochError, epochMargin):
		return fmt.Sprintf(wrongEpoch, "PTP", culprit, "NTP", c.set("peer-timestamp-format", ptpFormat))
	case readsPTP && isNear(ahead, -epochError, epochMargin):
		return fmt.Sprintf(wrongEpoch, "NTP", culprit, "PTP", c.set("peer-timestamp-format", ntpFormat))
	case readsPTP && mostAreInvalid && !s.has("two-way-delay/delay"):
		return fmt.Sprintf("The reflector's timestamps are invalid in PTP format. It may write NTP format, "+
			"though %s says PTP. If so, %s.", culprit, c.set("peer-timestamp-format", ntpFormat))
	case readsPTP && mostAreInvalid:
		return "Most of the reflector's timestamps are invalid in PTP format, so the other delays are in doubt too. " +
			"It may count from 1970 as PTP does, but with the binary fraction of NTP. Only the reflector can mend that."
	}
	return ""
}

func explainOffset(s node, c clockSettings, offset clockOffset) string {
	readsPTP := s.text("reflector-timestamp-format") == ptpFormat
	switch {
	case offset.ahead.Abs() > human.Year && c.offset == 0:
		return explainUnsetClock(s, offset.ahead, readsPTP)
	case isNear(offset.ahead.Abs(), taiAhead, taiMargin) && c.offset == 0:
		return "One-way delays are about 37 s off, which is TAI against UTC. " + explainTAI(c, offset.ahead > 0, readsPTP)
	}
	way := forward
	relation := "behind"
	if offset.ahead > 0 {
		way = backward
		relation = "ahead of"
	}
	text := fmt.Sprintf("A %s delay is negative: the reflector's clock is %s (±%s) %s this host's",
		way.word, human.Duration(offset.ahead.Abs()), human.Duration(offset.doubt), relation)
	if c.offset != 0 {
		text += fmt.Sprintf(", after %s has taken out %s", c.name("peer-clock-offset"), human.Duration(c.offset))
	}
	if offset.moved > offset.ahead.Abs()/10 {
		return text + ". The offset has moved by " + human.Duration(offset.moved) + " or more. Synchronise the clocks."
	}
	total := c.offset + offset.ahead
	if offset.doubt >= time.Microsecond {
		total = total.Round(time.Microsecond)
	}
	return text + ". Synchronise the clocks or, if both ways take equally long, " + c.setOffset(total) + "."
}

func explainTAI(c clockSettings, isAhead, readsPTP bool) string {
	switch {
	case isAhead && !readsPTP:
		return "The reflector seems to write TAI in NTP format, which is for UTC. To mend it, " + c.setOffset(taiAhead) + "."
	case isAhead && c.takesNoTAI:
		return "The reflector writes TAI in PTP format, as it should, but " + c.name("tai-offset") +
			" is 0. To mend it, leave that out."
	case isAhead:
		return "The reflector seems to add the 37 s to a clock that runs on TAI already. Set that clock to UTC, or " +
			c.setOffset(taiAhead) + "."
	case readsPTP && !c.takesNoTAI:
		return "The reflector seems to write UTC in PTP format, which is for TAI. To mend it, " +
			c.set("tai-offset", "0") + "."
	default:
		return "This host's clock seems to run on TAI, or the reflector takes the 37 s off UTC. " +
			"Set both clocks to UTC, or " + c.setOffset(-taiAhead) + "."
	}
}

// explainUnsetClock goes by the interval's time, since the session may run on
// another host than stampctl.
func explainUnsetClock(s node, ahead time.Duration, readsPTP bool) string {
	ours, _ := time.Parse(time.RFC3339Nano, s.text("start-time"))
	theirs := ours.Add(ahead)
	if sinceWrap := theirs.Sub(ntpWrap); !readsPTP && sinceWrap > -human.Day && sinceWrap < human.Year {
		theirs = time.Date(1900, time.January, 1, 0, 0, 0, 0, time.UTC).Add(max(sinceWrap, 0))
	}
	return fmt.Sprintf("One-way delays are %.1f years off: the reflector's clock reads %s, and this host's %s. "+
		"One of them seems never to have been set. Set it, with NTP or PTP.",
		float64(ahead.Abs())/float64(human.Year), theirs.UTC().Format(time.DateOnly), ours.UTC().Format(time.DateOnly))
}
