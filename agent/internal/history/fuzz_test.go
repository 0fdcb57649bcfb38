package history

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stampd/stampd/agent/internal/history/pb"
	"github.com/stampd/stampd/agent/internal/measure"
)

func seedFrames(f *testing.F) (frames [][]byte) {
	rng := rand.New(rand.NewPCG(1, 5))
	for _, probes := range []int{3, 40} {
		iv, _ := measured(rng, probes, 5*time.Millisecond, time.Minute)
		iv.Availability = &measure.Availability{Slots: 3}
		iv.Findings = &measure.Findings{Corrected: 2}
		frames = append(frames, frameOf(f, intervalRecord(iv)))
	}
	alarms := []measure.Alarm{{Value: 2.5}}
	change := &Record{Kind: ChangeRecord, Before: Status{Alarms: alarms}, ClearedBy: alarms}
	return append(frames, frameOf(f, change))
}

// Whatever Parse accepts can be summed up, merged and stored again.
func FuzzParse(f *testing.F) {
	for _, frame := range seedFrames(f) {
		data, _ := openFrame(recordField, frame)
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := Parse(data)
		if err != nil {
			return
		}
		if again := storedAndRead(t, r); !again.At.Equal(r.At) || again.Index != r.Index {
			t.Errorf("stored again, %+v is %+v", r, again)
		}
		if r.Interval == nil {
			return
		}
		var sum measure.Sum
		sum.Add(r.Interval)
		sum.Add(r.Interval)
		if got, want := sum.Interval().Stats().Delay[0].Samples, 2*r.Interval.Stats().Delay[0].Samples; got != want {
			t.Errorf("twice the interval has %d samples, want %d", got, want)
		}
	})
}

// A record is found behind whatever a log has, and each entry leads to a sound one.
func FuzzScan(f *testing.F) {
	frames := seedFrames(f)
	header, _ := makeFrame(headerField, &pb.Header{Format: format, Created: 1})
	f.Add(slices.Concat(header, frames[0], frames[2][:20]))
	f.Fuzz(func(t *testing.T, start []byte) {
		data := slices.Concat(start, frames[1])
		seg, err := scanBytes(data, &segment{})
		if err != nil {
			return
		}
		if seg.records == 0 || offsetOf(seg.entries[seg.records-1]) != int64(len(start)) {
			t.Fatalf("the last record is at %d, but the entries are %x", len(start), seg.entries)
		}
		for _, e := range seg.entries {
			if h, _, size := openRecord(data[offsetOf(e):]); size == 0 || h.id != sessionOf(e) {
				t.Errorf("entry %x has no record", e)
			}
		}
	})
}
