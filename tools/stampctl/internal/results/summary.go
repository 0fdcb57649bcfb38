package results

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/tools/stampctl/internal/human"
	"github.com/stampd/stampd/tools/stampctl/internal/report"
)

const remarkOnTargets = "This ID has served several targets or sessions. Each has its own part in this report."

// finish ends the ledger, and returns what it has summed up.
func (l *ledger) finish(id uint16) report.Session {
	l.liveness.finish(l.period.To)
	l.gaps.add(report.Span{Start: l.coveredUntil, End: l.period.To})
	total := l.columns.finish()
	s := report.Session{
		ID:               id,
		Name:             l.name(),
		Target:           l.target,
		Measured:         l.measured,
		Intervals:        l.intervals,
		SuspectIntervals: l.suspectIntervals,
		Outages:          l.outages.finish(),
		Columns:          l.columns.finished,
		Gaps:             l.gaps.spans,
		Suspect:          l.suspect.spans,
		Down:             l.outages.marks.spans,
	}
	s.Outages.ByLiveness = l.liveness.hasJudged
	s.Outages.ByReplies = l.unjudged
	if total != nil {
		s.Probes = probesOf(&total.Counts)
		s.HasDirections = total.Setup.Stateful
		s.Delay = l.delayOf(total)
		s.Availability = l.availabilityOf(total)
		s.Remarks = l.remarksOnFigures(total, s.Availability)
	}
	s.Remarks = append(s.Remarks, l.remarksOnSetup()...)
	return s
}

func (l *ledger) delayOf(total *agent.Interval) *report.Delay {
	delays := &total.Delay[agent.TwoWay]
	if delays.Tally.Samples == 0 {
		return nil
	}
	stats := total.Stats()
	d := &report.Delay{
		Min:    delays.Tally.Min,
		Mean:   stats.Delay[agent.TwoWay].Mean,
		Max:    delays.Tally.Max,
		Median: delays.Percentile(50),
		P99:    delays.Percentile(99),
	}
	if variation := stats.Variation[agent.TwoWay]; variation.Samples > 0 {
		d.Jitter = &variation.Mean
	}
	ranks := total.Setup.Percentiles
	if l.config != nil {
		ranks = l.config.Ranks
	}
	d.Percentiles = []report.Percentile{{Rank: 50, Delay: d.Median}}
	for _, rank := range ranks {
		if rank != 0 && rank != 50 {
			d.Percentiles = append(d.Percentiles, report.Percentile{Rank: rank, Delay: delays.Percentile(rank)})
		}
	}
	return d
}

// availabilityOf takes the best evidence that there is.
func (l *ledger) availabilityOf(total *agent.Interval) report.Availability {
	if slots := total.Availability; slots != nil && slots.Slots > slots.Undetermined(agent.TwoWay) {
		// Refused probes make no slots, but a path without a route is not available.
		refused := math.Round(float64(l.refusedProbes) * float64(slots.Slots) / float64(max(l.slotProbes, 1)))
		return report.Availability{
			Basis:     report.BySlots,
			Good:      slots.Available[agent.TwoWay],
			Bad:       slots.Unavailable[agent.TwoWay] + uint64(refused),
			IsPartial: !isNearlyAll(l.withSlots, l.measured),
		}
	}
	up := l.liveness.up
	down := l.liveness.down
	if up+down > 0 && isNearlyAll(up+down, l.measured) && !l.hasOverlap {
		return report.Availability{Basis: report.ByLiveness, Good: uint64(up), Bad: uint64(down)}
	}
	c := &total.Counts
	if unanswered := c.Lost[agent.TwoWay] + c.SendErrors; c.Received+unanswered > 0 {
		return report.Availability{Basis: report.ByReplies, Good: c.Received, Bad: unanswered}
	}
	return report.Availability{}
}

// isNearlyAll allows for the moments that each start and stop leave without a verdict.
func isNearlyAll(part, whole time.Duration) bool { return part >= whole-whole/100 }

func (l *ledger) remarksOnFigures(total *agent.Interval, a report.Availability) (remarks []string) {
	if a.IsPartial {
		remarks = append(remarks, fmt.Sprintf("Availability slots have judged only %s of the measured %s.",
			human.Length(l.withSlots), human.Length(l.measured)))
	}
	if judged := l.liveness.up + l.liveness.down; l.liveness.hasJudged && !isNearlyAll(judged, l.measured) {
		remarks = append(remarks, fmt.Sprintf("Liveness is on record for only %s of the measured %s. "+
			"An outage in the rest may show only as loss.", human.Length(judged), human.Length(l.measured)))
	}
	if a.Basis == report.BySlots {
		if n := total.Availability.Undetermined(agent.TwoWay); n > 0 {
			remarks = append(remarks, "The availability leaves out "+human.Plural(n, "undetermined slot")+".")
		}
	}
	if n := total.Counts.SendErrors; n > 0 {
		remarks = append(remarks, "The measuring host could not send "+human.Plural(n, "probe")+
			", as for lack of a route. Those count as unavailable, but not as loss.")
	}
	if n := total.Counts.MissedSlots; n > 0 {
		remarks = append(remarks, "The measuring host was too late for "+human.Plural(n, "probe")+", which it skipped.")
	}
	if n := total.Counts.OverflowLost; n > 0 {
		remarks = append(remarks, "The measuring host itself may have dropped the replies to "+human.Plural(n, "lost probe")+".")
	}
	return remarks
}

func (l *ledger) remarksOnSetup() (remarks []string) {
	if len(l.dscps) > 1 {
		var values []string
		for _, dscp := range l.dscps {
			values = append(values, strconv.Itoa(int(dscp)))
		}
		remarks = append(remarks, "The figures are of probes with several DSCP values: "+strings.Join(values, ", ")+".")
	}
	if l.rateChanged {
		remarks = append(remarks, "The rate of probes was changed. Figures that count probes or slots weigh the faster time more.")
	}
	if l.wasNoReply {
		remarks = append(remarks, "Probes that asked for no reply are left out: only their reflector can measure them.")
	}
	if len(l.names) > 1 && l.names[len(l.names)-2] != "" {
		remarks = append(remarks, "Earlier results are from when it had the name "+l.names[len(l.names)-2]+".")
	}
	if l.hasOverlap {
		remarks = append(remarks, "The clock of the measuring host was set back, so the times and lengths of outages are in doubt.")
	}
	if l.config != nil && l.config.Name != l.name() && l.config.Name != "" {
		remarks = append(remarks, "Today this ID and target have the name "+l.config.Name+".")
	}
	if !l.deleted.IsZero() {
		when := l.deleted.In(l.period.From.Location()).Format("2 Jan 2006, 15:04:05")
		if l.config != nil || !l.isDeleted {
			when += ", and created again"
		}
		remarks = append(remarks, "The session was deleted on "+when+".")
	}
	return remarks
}
