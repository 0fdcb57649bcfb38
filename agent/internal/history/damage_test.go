package history

import (
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stampd/stampd/agent/internal/history/pb"
	"github.com/stampd/stampd/agent/internal/measure"
)

func TestDamageCostsOnlyTheRecordsThatItHits(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 8))
	for round := range 12 {
		inLab(t, func(l *lab) {
			all := l.addMany(100)
			whileRunning := round%2 == 0
			if !whileRunning {
				l.Close()
			}
			logs := l.files(logSuffix)
			l.edit(logs[rng.IntN(len(logs))], func(data []byte) []byte {
				at := rng.IntN(len(data)/2) * min(round/2, 1) // at first it is the header
				for i := range 100 {
					data[at+i] ^= byte(1 + rng.IntN(255))
				}
				return data
			})
			if !whileRunning {
				l.open()
			}
			got := l.stored()
			l.want("one or two records are lost", len(got) >= len(all)-2 && len(got) < len(all) && slices.IsSorted(got), true)
			got = append(got, l.addMany(1)...)
			for range 2 {
				l.want("set aside", [2]int{l.State().DamagedFiles, len(l.files(damagedSuffix))}, [2]int{1, 1})
				l.restart()
				l.want("records", l.stored(), got)
			}
		})
	}
}

func TestTornEndAndLostIndexesAreNoDamage(t *testing.T) {
	inLab(t, func(l *lab) {
		all := l.addMany(100)
		l.Close()
		indexes := l.files(indexSuffix)
		l.edit(indexes[0], func(data []byte) []byte { return data[:len(data)/2] })
		l.check(os.Remove(indexes[len(indexes)-1]))
		l.edit(l.files(logSuffix)[len(indexes)-1], func(data []byte) []byte {
			return append(data[:len(data)-50], make([]byte, 4096)...) // as a loss of power may leave it
		})
		l.open()
		l.want("records", l.stored(), all[:99])
		l.want("damaged files", l.State().DamagedFiles, 0)

		l.edit(indexes[1], func([]byte) []byte { return nil })
		l.want("records without an index", l.stored(), all[:99])
	})
}

func TestTruncatedLogIsDamaged(t *testing.T) {
	inLab(t, func(l *lab) {
		l.addMany(10)
		l.Close()
		l.edit(l.files(logSuffix)[0], func(data []byte) []byte { return data[:len(data)-1] })
		l.open()
		l.want("records", len(l.stored()), 9)
		l.want("damaged files", l.State().DamagedFiles, 1)
	})
}

func TestFolderMayBeRemovedWhileItIsWritten(t *testing.T) {
	inLab(t, func(l *lab) {
		l.addMany(100)
		l.check(os.RemoveAll(l.dir))
		later := l.addMany(3)
		time.Sleep(2 * idlePause)
		l.want("size", l.State().Size < 4000, true)
		l.restart()
		l.want("records", l.stored(), later)
	})
}

func TestFileOfALaterFormatIsLeftAlone(t *testing.T) {
	inLab(t, func(l *lab) {
		l.addMany(1)
		l.Close()
		header, err := makeFrame(headerField, &pb.Header{Format: format + 1})
		l.check(err)
		l.check(os.WriteFile(l.folder.path(2, logSuffix), header, fileMode))
		l.open()
		l.addMany(1)
		l.want("records", l.stored(), []uint32{1, 2})
		l.want("logs", len(l.files(logSuffix)), 3)
		l.want("trouble", strings.Contains(l.State().Trouble, "a later release"), true)
	})
}

// blockFolder makes all writes fail, until the result is called.
func (l *lab) blockFolder() (unblock func()) {
	l.check(os.WriteFile(l.dir, nil, fileMode))
	return func() {
		l.check(os.Remove(l.dir))
		time.Sleep(2 * idlePause)
		l.want("pending", l.State().Pending, 0)
	}
}

var longName = strings.Repeat("x", 500_000)

func (l *lab) change(liveness measure.Liveness, name string) {
	time.Sleep(time.Millisecond)
	status := Status{ID: 1, Name: name, Liveness: liveness}
	l.Append(&Record{Kind: ChangeRecord, Time: time.Now(), At: time.Now(), Session: status})
}

func TestIntervalsAreGivenUpBeforeChanges(t *testing.T) {
	inLab(t, func(l *lab) {
		l.Configure(Limits{Enabled: true, MaxAge: day, MaxSize: 1 << 30})
		l.flush()
		unblock := l.blockFolder()
		l.change(measure.Down, "")
		follower := l.NewReader(Query{IDs: []uint16{2}})
		for range 70 {
			index := l.add(2, func(r *Record) { r.Session.Name = longName })
			l.want("followed meanwhile", l.indexes(follower), []uint32{index})
		}
		state := l.State()
		l.want("some are given up", state.Unstored > 0 && state.Trouble != "", true)
		unblock()
		l.want("stored and given up", len(l.stored())+int(state.Unstored), 1+70)
		l.want("liveness", l.livenessBefore(time.Now()), measure.Down)
	})
}

func TestLivenessLapsesWhileChangesAreGivenUp(t *testing.T) {
	inLab(t, func(l *lab) {
		l.Configure(Limits{Enabled: true, MaxAge: day, MaxSize: 1 << 30})
		l.flush()
		unblock := l.blockFolder()
		for range 40 {
			l.change(measure.Up, longName)
		}
		l.change(measure.Down, "")
		wentDown := time.Now()
		unblock()
		l.want("given up", l.State().Unstored > 0, true)
		l.want("meanwhile", l.livenessBefore(wentDown.Add(1)), measure.LivenessUnknown)
		l.want("afterwards", l.livenessBefore(time.Now()), measure.Down)
	})
}

func TestLivenessDoesNotLastThroughALostFile(t *testing.T) {
	noise := func(data []byte) []byte { return []byte(strings.Repeat("?", len(data))) }
	for _, lose := range []func(l *lab, path string){
		func(l *lab, path string) { l.check(os.Remove(path)) },
		func(l *lab, path string) { l.edit(path, noise) },
		func(l *lab, path string) { l.edit(path, func(data []byte) []byte { return data[:40] }) },
	} {
		for _, readsForward := range []bool{false, true} {
			inLab(t, func(l *lab) {
				var wentDown time.Time
				for _, liveness := range []measure.Liveness{measure.Up, measure.Down, measure.Up} {
					l.change(liveness, "")
					if liveness == measure.Down {
						wentDown = time.Now()
					}
					l.nextSegment()
				}
				lose(l, l.files(logSuffix)[1])
				for range 2 {
					if readsForward {
						records := l.records(l.NewReader(Query{Until: wentDown.Add(1)}))
						l.want("the last", [2]any{len(records), records[len(records)-1].Kind}, [2]any{2, LapseRecord})
					}
					l.want("in the hole", l.livenessBefore(wentDown.Add(1)), measure.LivenessUnknown)
					missing := l.State().Missing
					l.want("missing", len(missing) == 1 && missing[0].After.Before(wentDown) && !missing[0].Before.Before(wentDown), true)
					l.restart()
				}
			})
		}
	}
}

func TestRemovedNewestLogIsNoticed(t *testing.T) {
	inLab(t, func(l *lab) {
		l.addMany(1)
		l.restart()
		l.addMany(1)
		l.Close()
		l.check(os.Remove(l.files(logSuffix)[1]))
		l.open()
		for range 2 {
			l.addMany(1)
			l.want("stretches", len(l.State().Missing), 1)
			l.restart()
		}
		l.want("indexes", len(l.files(indexSuffix)), len(l.files(logSuffix)))
	})
}

// nextSegment has the open segment sealed for its age.
func (l *lab) nextSegment() {
	l.Configure(Limits{Enabled: true, MaxAge: segmentsPerAge * time.Second, MaxSize: l.limits.MaxSize})
	time.Sleep(3 * time.Second)
}
