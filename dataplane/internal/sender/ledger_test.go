package sender

import (
	"math"
	"testing"
	"time"

	"github.com/stampd/stampd/dataplane/stamp"
)

func TestProbesAreFoundAcrossSequenceWrap(t *testing.T) {
	const first = math.MaxUint32 - 5
	l := newLedger(time.Second)
	l.oldest, l.unsettled, l.next = first, first, first
	for i := range 12 {
		l.add(probe{wireT1: stamp.Timestamp(100 + i)})
	}
	for i := range uint64(13) {
		got, ok := l.find(uint32(first+i), stamp.Timestamp(100+i))
		if ok != (i < 12) || got != first+i {
			t.Errorf("the reply to probe %d is taken for %d, %v", first+i, got, ok)
		}
	}
}
