package history

import (
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/agent/internal/measure"
)

const day = 24 * time.Hour

// A lab is a Store in a real directory, on a fake clock.
type lab struct {
	*Store
	t           *testing.T
	dir         string
	limits      Limits
	sample      *measure.Interval
	index       uint32            // of the last interval of any session
	lastIndexes map[uint16]uint32 // as the store has told them
}

func inLab(t *testing.T, test func(*lab)) {
	synctest.Test(t, func(t *testing.T) {
		l := &lab{t: t, dir: filepath.Join(t.TempDir(), "history")}
		l.limits = Limits{Enabled: true, MaxAge: 31 * day, MaxSize: 1 << 20}
		l.sample, _ = measured(rand.New(rand.NewPCG(1, 6)), 60, time.Millisecond, 0)
		l.open()
		defer func() { l.Close() }()
		test(l)
	})
}

// openBare leaves the store without limits.
func (l *lab) openBare() {
	l.lastIndexes = map[uint16]uint32{}
	l.Store = Open(l.dir, func(string) {}, func(id uint16, index uint32) { l.lastIndexes[id] = index })
}

func (l *lab) open() {
	l.openBare()
	l.Configure(l.limits)
}

func (l *lab) restart() {
	l.Close()
	l.open()
}

// flush waits until the writer has had its turn.
func (l *lab) flush() {
	time.Sleep(2 * writePause)
	synctest.Wait()
}

// add appends an interval that has just ended. Its index tells it from all others.
func (l *lab) add(id uint16, edits ...func(*Record)) uint32 {
	time.Sleep(time.Microsecond)
	iv := *l.sample
	iv.End = time.Now()
	l.index++
	r := &Record{Time: iv.End, At: iv.End, Index: l.index, Interval: &iv, Session: Status{ID: id, Target: target}}
	for _, edit := range edits {
		edit(r)
	}
	l.Append(r)
	return l.index
}

func (l *lab) addMany(n int) (indexes []uint32) {
	for range n {
		indexes = append(indexes, l.add(1))
	}
	l.flush()
	return indexes
}

func up(r *Record) { r.Session.Liveness = measure.Up }

func (l *lab) records(r *Reader) (all []*Record) {
	l.t.Helper()
	l.check(r.Read(l.t.Context(), func(data []byte) error {
		record, err := Parse(data)
		all = append(all, record)
		return err
	}))
	return all
}

func (l *lab) indexes(r *Reader) (all []uint32) {
	l.t.Helper()
	for _, record := range l.records(r) {
		all = append(all, record.Index)
	}
	return all
}

func (l *lab) stored() []uint32 { return l.indexes(l.NewReader(Query{})) }

// livenessBefore returns that of session 1.
func (l *lab) livenessBefore(t time.Time) (liveness measure.Liveness) {
	l.check(l.Statuses(l.t.Context(), Query{IDs: []uint16{1}, Until: t}, func(r *Record, _ []byte) error {
		liveness = r.Session.Liveness
		return nil
	}))
	return liveness
}

func (l *lab) files(suffix string) []string {
	names, _ := filepath.Glob(filepath.Join(l.dir, "*"+suffix))
	return names
}

func (l *lab) edit(path string, change func([]byte) []byte) {
	data, err := os.ReadFile(path)
	l.check(err)
	l.check(os.WriteFile(path, change(data), fileMode))
}

func (l *lab) check(err error) {
	l.t.Helper()
	if err != nil {
		l.t.Fatal(err)
	}
}

func (l *lab) want(what string, got, want any) {
	l.t.Helper()
	if !reflect.DeepEqual(got, want) {
		l.t.Fatalf("%s: got %v, want %v", what, got, want)
	}
}
