package history

import (
	"errors"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/stampd/stampd/agent/internal/measure"
)

// The readers meet records in the queue, in the open segment and in finished ones.
func TestReadersGetEachRecordOnce(t *testing.T) {
	inLab(t, func(l *lab) {
		rng := rand.New(rand.NewPCG(1, 7))
		var all, ofSecond []uint32
		for range 4 {
			follower := l.NewReader(Query{})
			narrow := l.NewReader(Query{IDs: []uint16{2}})
			var got, gotOfSecond []uint32
			for range 400 {
				id := uint16(1 + rng.IntN(3))
				all = append(all, l.add(id))
				if id == 2 {
					ofSecond = append(ofSecond, l.index)
				}
				if rng.IntN(20) == 0 {
					l.flush()
				}
				if rng.IntN(15) == 0 {
					got = append(got, l.indexes(follower)...)
				}
				if rng.IntN(100) == 0 {
					gotOfSecond = append(gotOfSecond, l.indexes(narrow)...)
				}
			}
			l.want("all", append(got, l.indexes(follower)...), all)
			l.want("session 2", append(gotOfSecond, l.indexes(narrow)...), ofSecond)
			l.restart()
		}
		l.want("several segments a run", len(l.files(logSuffix)) > 20, true)
	})
}

func TestReadToStopsAtItsSerial(t *testing.T) {
	inLab(t, func(l *lab) {
		for _, isOnDisk := range []bool{false, true} {
			r := l.NewReader(Query{Since: time.Now().Add(1)})
			l.add(1)
			last := l.Last()
			later := l.add(1)
			if isOnDisk {
				l.flush()
			}
			count := 0
			l.check(r.ReadTo(l.t.Context(), last, func([]byte) error {
				count++
				return nil
			}))
			l.want("records up to the serial", count, 1)
			l.want("the rest", l.indexes(r), []uint32{later})
		}
	})
}

func TestQueryHasItsStartButNotItsEnd(t *testing.T) {
	inLab(t, func(l *lab) {
		var ends []time.Time
		for range 3 {
			time.Sleep(time.Minute)
			l.add(1, func(r *Record) { r.Time = r.At.Add(time.Second) })
			ends = append(ends, time.Now())
		}
		l.restart()
		l.want("by data", l.indexes(l.NewReader(Query{Since: ends[1], Until: ends[2]})), []uint32{2})
		q := Query{Since: ends[0].Add(1), Until: ends[1].Add(1), ByAnnouncement: true}
		l.want("by announcement", l.indexes(l.NewReader(q)), []uint32{1})
		q = Query{Since: time.Date(2, 1, 1, 0, 0, 0, 0, time.UTC), Until: time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)}
		l.want("beyond 64 bits", l.indexes(l.NewReader(q)), []uint32{1, 2, 3})
	})
}

func TestOvertakenReaderIsTold(t *testing.T) {
	inLab(t, func(l *lab) {
		l.addMany(10)
		slow := l.NewReader(Query{})
		l.records(slow)
		l.addMany(4000)
		err := slow.Read(l.t.Context(), func([]byte) error { return nil })
		l.want("overtaken", errors.Is(err, ErrOvertaken), true)
	})
}

func TestNewestIntervalsStopAtAnotherTargetOrADeletion(t *testing.T) {
	inLab(t, func(l *lab) {
		l.add(1)
		l.add(1, func(r *Record) {
			r.Interval.Setup = new(*r.Interval.Setup)
			r.Interval.Setup.Reflector = netip.MustParseAddrPort("192.0.2.9:862")
		})
		l.add(2)
		l.Append(&Record{Kind: DeletionRecord, Time: time.Now(), At: time.Now(), Session: Status{ID: 2}})
		for _, id := range []uint16{1, 2, 3, 3} {
			l.add(id)
		}
		l.restart()
		l.add(3)
		var wanted []Status
		for id := range uint16(4) {
			wanted = append(wanted, Status{ID: id + 1, Target: target, HistorySize: 2})
		}
		var got []uint32
		l.check(l.NewestIntervals(l.t.Context(), wanted, time.Time{}, func(r *Record) error {
			got = append(got, r.Index)
			return nil
		}))
		l.want("intervals", got, []uint32{8, 7, 5, 4})
		l.want("last indexes", l.lastIndexes, map[uint16]uint32{1: 4, 2: 5, 3: 7})
	})
}

// Close writes no last status, so to the next run it is a crash.
func TestLivenessLapsesAtTheLastRecordOfADeadDaemon(t *testing.T) {
	inLab(t, func(l *lab) {
		l.add(1, up)
		alive := time.Now()
		l.Close()
		time.Sleep(time.Hour)
		l.open()
		l.add(1, up)
		for range 2 {
			l.want("before", l.livenessBefore(alive.Add(1)), measure.Up)
			l.want("in the gap", l.livenessBefore(alive.Add(time.Minute)), measure.LivenessUnknown)
			announced := l.records(l.NewReader(Query{Since: alive.Add(time.Minute), ByAnnouncement: true}))
			l.want("announced first", [2]any{announced[0].Kind, announced[0].Before.Liveness}, [2]any{LapseRecord, measure.Up})
			l.restart()
		}
	})
}

func TestLapseIsNotDatedByAClockThatWasSetBack(t *testing.T) {
	inLab(t, func(l *lab) {
		l.add(1, up, func(r *Record) { r.Time = r.Time.Add(time.Hour) })
		l.add(1, up)
		l.Close()
		time.Sleep(time.Minute)
		l.open()
		l.want("in the gap", l.livenessBefore(time.Now().Add(-time.Second)), measure.LivenessUnknown)
	})
}

func TestDisablingEndsLivenessAndFollowers(t *testing.T) {
	inLab(t, func(l *lab) {
		l.add(1, up)
		l.limits.Enabled = false
		l.Configure(l.limits)
		l.add(1, up)
		l.want("liveness", l.livenessBefore(time.Now().Add(1)), measure.LivenessUnknown)
		l.want("the lapse ends", l.records(l.NewReader(Query{}))[1].Before.Liveness, measure.Up)
		follower := l.NewReader(Query{})
		l.want("the interval and the lapse", l.indexes(follower), []uint32{1, 0})
		_, err := follower.More()
		l.want("following", err, ErrDisabled)

		time.Sleep(time.Second)
		l.limits.Enabled = true
		l.Configure(l.limits)
		l.want("liveness when enabled again", l.livenessBefore(time.Now().Add(1)), measure.Up)
	})
}
