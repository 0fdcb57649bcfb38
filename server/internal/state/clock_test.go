package state

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/stampd/stampd/agent"
)

func TestClockGoesBackOnlyAfterALargeStep(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		now := time.Now().UnixNano()
		for _, c := range []struct{ last, want int64 }{
			{now - 1, now},
			{now, now + 1},
			{now + int64(maxLead), now + int64(maxLead) + 1},
			{now + int64(maxLead) + 1, now},
		} {
			clock := clock{last: c.last}
			if got := clock.next(); got != c.want {
				t.Errorf("%d ns after a time that is %d ns ahead, want %d", got-now, c.last-now, c.want-now)
			}
		}
	})
}

// publisher returns a function by which session 1 publishes an interval that ends
// at some time from now.
func publisher(h *Hub) func(end time.Duration) {
	state := &agent.Session{ID: 1}
	h.SessionChanged(nil, state)
	return func(end time.Duration) {
		next := &agent.Session{ID: 1, History: []*agent.Stats{{End: time.Now().Add(end)}}}
		h.SessionChanged(state, next)
		state = next
	}
}

func TestLastIntervalIsNeverOlderThanTheOneBefore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := NewHub()
		publish := publisher(h)
		for _, c := range []struct{ end, want time.Duration }{
			{-time.Second, -time.Second},
			{-3 * time.Second, -time.Second + 1}, // a short run has overtaken a long one
			{time.Hour, time.Hour},
			{0, 0}, // the host's clock has been set back
		} {
			publish(c.end)
			if got := time.Until(time.Unix(0, h.sessions[0].lastIntervalAt)); got != c.want {
				t.Errorf("an interval that ends at %v is dated %v, want %v", c.end, got, c.want)
			}
		}
	})
}

func TestDeleteIsLaterThanAllThatItDeletes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := NewHub()
		publisher(h)(2 * time.Millisecond) // an aligned border may be rounded up so far
		old := h.sessions[0]
		readAt, _ := h.nowIfExists(old)
		sub, _, err := h.Subscribe(func(error) {})
		if err != nil {
			t.Fatal(err)
		}
		h.SessionChanged(old.Session, nil)
		if at := sub.Take()[0].Time.UnixNano(); at <= old.lastIntervalAt || at <= readAt {
			t.Errorf("deleted at %d, after an interval at %d and counters at %d", at, old.lastIntervalAt, readAt)
		}
		publisher(h)
		if _, exists := h.nowIfExists(old); exists {
			t.Error("an old snapshot would get the counters of a new session with the same ID")
		}
	})
}
