package history

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

func TestSizeIsKeptOnDisk(t *testing.T) {
	inLab(t, func(l *lab) {
		var all []uint32
		for range 20 {
			all = append(all, l.addMany(200)...)
			var size int64
			for _, name := range l.files("") {
				info, err := os.Stat(name)
				l.check(err)
				size += info.Size()
			}
			l.want("within the limit", size <= l.State().Size && l.State().Size <= l.limits.MaxSize, true)
		}
		l.want("nearly full", l.State().Size > l.limits.MaxSize*95/100, true)
		before := l.State()
		l.restart()
		kept := l.records(l.NewReader(Query{}))
		l.want("the newest are kept", l.stored(), all[len(all)-len(kept):])
		l.want("oldest", l.State().Oldest, kept[0].At)
		l.want("aged", l.State().Aged, before.Aged)
		l.want("created", l.State().Created.UnixNano(), before.Created.UnixNano())
	})
}

func TestNothingIsRemovedBeforeTheLimitsAreKnown(t *testing.T) {
	inLab(t, func(l *lab) {
		all := l.addMany(10)
		l.Close()
		l.openBare()
		time.Sleep(time.Minute)
		l.want("records", l.stored(), all)
	})
}

func TestOldRecordsGoEvenIfNoNewOnesCome(t *testing.T) {
	inLab(t, func(l *lab) {
		l.limits.MaxAge = time.Minute
		l.Configure(l.limits)
		l.addMany(1)
		time.Sleep(40 * time.Second)
		second := l.addMany(1)
		time.Sleep(40 * time.Second)
		l.want("after 80 s", l.stored(), second)
		time.Sleep(40 * time.Second)
		l.want("files after 120 s", len(l.files("")), 0)
	})
}

func TestWrongClockDoesNotEraseTheHistory(t *testing.T) {
	start := time.Unix(1.8e9, 0)
	var month []segment
	for i := range 31 {
		month = append(month, segment{span: span{newest: start.Add(time.Duration(i) * day).UnixNano()}})
	}
	const decade = 3650 * day
	wrong := slices.Concat(month, []segment{{span: span{newest: start.Add(decade).UnixNano()}}})
	for _, tt := range []struct {
		name      string
		segments  []segment
		now, idle time.Duration
		want      int
	}{
		{name: "none is old", segments: month, now: 31 * day, want: 0},
		{name: "two are old", segments: month, now: 32*day + 1, want: 2},
		{name: "idle for months", segments: month, now: 90 * day, idle: 60 * day, want: 31},
		{name: "a jump", segments: month, now: decade, want: 7},
		{name: "writing after a jump", segments: wrong, now: decade, want: 7},
		{name: "put right again", segments: wrong, now: 31 * day, want: 0},
		{name: "set back", segments: month, now: -decade, want: 0},
	} {
		if got := countExpired(tt.segments, 31*day, start.Add(tt.now), tt.idle); got != tt.want {
			t.Errorf("%s: %d segments expire, want %d", tt.name, got, tt.want)
		}
	}
}

func TestNearlyFullDiskKeepsTheHistoryAtItsSize(t *testing.T) {
	inLab(t, func(l *lab) {
		l.addMany(300)
		l.Close()
		w := newWriter(l.Store)
		w.limits = l.limits
		const reserve = 1 << 20
		before := len(l.view())
		l.check(w.makeRoom(1000, space{free: 2 * reserve, reserve: reserve}))
		l.want("with room", len(l.view()), before)
		for range 5 { // as if another program took all that is freed, a little later
			l.check(w.makeRoom(1000, space{free: reserve, reserve: reserve}))
			l.check(w.makeRoom(1000, space{free: reserve + minSegmentSize/2, reserve: reserve}))
		}
		l.want("within the reserve", len(l.view()), before-1)
		err := w.makeRoom(100_000, space{free: reserve / 2, reserve: reserve})
		l.want("with half of it gone", [2]any{errors.Is(err, errNoRoom), len(l.view())}, [2]any{true, before - 1})
	})
}

func TestIndexesRiseOverStopsAndCrashes(t *testing.T) {
	inLab(t, func(l *lab) {
		path := filepath.Join(l.t.TempDir(), "indexes")
		warn := func(cause string) { l.t.Error(cause) }
		x := OpenIndexes(path, warn)
		l.want("the first", [3]uint32{x.Next(9), x.Next(9), x.Next(65535)}, [3]uint32{1, 2, 1})
		x.Close()

		x = OpenIndexes(path, warn)
		defer x.Close()
		l.want("after a stop", [2]uint32{x.Next(9), x.Next(8)}, [2]uint32{3, 1})
		var last uint32
		for range 3 * indexReserve {
			last = x.Next(9)
		}
		l.flush()
		afterCrash := OpenIndexes(path, warn)
		defer afterCrash.Close()
		next := afterCrash.Next(9)
		l.want("after a crash", next > last && next <= last+indexReserve+1, true)
		l.flush()

		l.edit(path, func(data []byte) []byte { return append(data[:len(data)-1], 0xff) })
		warnings := 0
		damaged := OpenIndexes(path, func(string) { warnings++ })
		defer damaged.Close()
		damaged.Pass(65535, 1)
		l.want("after damage", [2]any{damaged.Next(65535), warnings}, [2]any{uint32(indexReserve + 2), 1})
	})
}
