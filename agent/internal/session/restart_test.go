package session_test

import (
	"net/netip"
	"testing"
	"time"

	"github.com/stampd/stampd/agent/internal/config"
	"github.com/stampd/stampd/agent/internal/measure"
	"github.com/stampd/stampd/dataplane"
)

func endlessWithAlarm(s *config.Session) {
	s.Test.Count = 0
	s.Period = time.Second
	s.Repeats = config.Forever
	s.Thresholds = []measure.Threshold{{Gauge: measure.Gauge{Metric: measure.LossRatio}, Raise: 1}}
}

// playToInFlight has one probe answered, one lost, and one in flight.
func (l *lab) playToInFlight() {
	l.probe(l.run(0), 0, 0)
	l.probe(l.run(0), 1, lost)
	l.pass(interval - timeout)
	l.emit(l.run(0), dataplane.Event{Kind: dataplane.Sent, Probe: 2, Slot: 2 * interval, Next: 3 * interval, Time: 2 * interval})
}

func TestDeleteAndCloseFinishTheOpenInterval(t *testing.T) {
	for _, end := range []func(*lab){
		func(l *lab) { l.Apply([]uint16{id}, nil) },
		func(l *lab) {
			l.BeginClose()
			l.Close()
		},
	} {
		inLab(t, func(l *lab) {
			l.restart(newSpec(endlessWithAlarm))
			l.playToInFlight()
			end(l)
			l.want("intervals", len(l.intervals), 1)
			s := l.intervals[0].Stats()
			l.want("sent, received, lost, in flight", []uint64{s.Sent, s.Received, s.Lost[0], uint64(s.InFlight)}, []uint64{3, 1, 1, 1})
			l.want("suspect", s.Suspect(), true)
			l.want("end", s.End, time.Now().Round(time.Microsecond))
			l.want("an alarm was raised", l.hadAlarm, false)
		})
	}
}

func TestIntervalOfAnEditEndsWithTheEditAndIsOpenUntilItsLastReply(t *testing.T) {
	inLab(t, func(l *lab) {
		l.restart(newSpec(endlessWithAlarm))
		l.playToInFlight()
		edited := time.Now().Round(time.Microsecond)
		l.restart(newSpec(endlessWithAlarm, func(s *config.Session) { s.Test.DSCP = 46 }))
		l.pass(timeout)
		l.want("open before the edit", l.HasOpenInterval(nil, edited), false)
		l.want("open before now", l.HasOpenInterval([]uint16{id}, time.Now()), true)
		l.emit(l.run(0), dataplane.Event{Kind: dataplane.Lost, Probe: 2, Time: 2*interval + timeout})
		l.finish(l.run(0))
		l.want("end", l.state.History[0].End, edited)
		l.want("open at last", l.HasOpenInterval(nil, time.Now()), false)
	})
}

func TestRefillGoesAheadOfNewIntervalsOfTheSameTarget(t *testing.T) {
	stored := func(reflector string, indexes ...uint32) (all []*measure.Stats) {
		for _, index := range indexes {
			all = append(all, &measure.Stats{Setup: &measure.Setup{Reflector: netip.MustParseAddrPort(reflector)}, Index: index})
		}
		return all
	}
	inLab(t, func(l *lab) {
		l.indexes[id] = 1000
		l.restart(newSpec())
		l.play(l.run(0), 0, 1)
		l.Refill(id, stored("192.0.2.9:862", 3))
		l.Refill(id, stored("192.0.2.2:862", 1001, 7, 6, 5, 4))
		var indexes []uint32
		for _, s := range l.state.History {
			indexes = append(indexes, s.Index)
		}
		l.want("indexes", indexes, []uint32{5, 6, 7, 1001})
		live, _ := l.Totals(id)
		l.want("intervals in the totals", live.Intervals.Closed, uint64(1))
	})
}

// indexes is a session.Indexes in memory.
type indexes map[uint16]uint32

func (x indexes) Next(id uint16) uint32 {
	x[id]++
	return x[id]
}

func (indexes) Reserve(uint16) {}
