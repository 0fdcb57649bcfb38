package integration

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// A feed is a collector's connection. Its next returns io.EOF if either side has
// gone, and any other error for a fault.
type feed struct {
	next   func() ([]closedInterval, error)
	hangUp func()
}

// A resumer is a collector that takes up where it left off.
type resumer struct {
	t    testing.TB
	name string
	// sessions are those that it asks for.
	sessions []int
	// open connects, to get what is stamped at start or later.
	open func(d *daemon, start time.Time) feed
	// perSession says that stamps rise only within a session. Such a collector resumes
	// at the session that is furthest behind, and skips what it has of the others.
	perSession bool

	hangUp func() // of the latest connection; waits for its reader

	mu       sync.Mutex
	received []receipt
	newest   map[int]time.Time // stamp, by session
}

// A receipt says when an interval came.
type receipt struct {
	closedInterval
	at time.Time
}

func newResumer(t testing.TB, name string, sessions []int, open func(*daemon, time.Time) feed) *resumer {
	r := &resumer{t: t, name: name, sessions: sessions, open: open, hangUp: func() {}, newest: map[int]time.Time{}}
	for _, id := range sessions {
		r.newest[id] = longAgo
	}
	t.Cleanup(func() { r.hangUp() })
	return r
}

// reconnect drops the connection and opens another. After quota intervals the
// collector reads no more, as if it had died.
func (r *resumer) reconnect(d *daemon, quota int) {
	r.hangUp()
	f := r.open(d, r.resumeTime())
	var reader sync.WaitGroup
	reader.Go(func() {
		for quota > 0 {
			intervals, err := f.next()
			if err != nil {
				if !errors.Is(err, io.EOF) {
					r.t.Errorf("%s: %v", r.name, err)
				}
				return
			}
			r.keep(intervals)
			quota -= len(intervals)
		}
	})
	r.hangUp = func() {
		f.hangUp()
		reader.Wait()
	}
}

func (r *resumer) resumeTime() time.Time {
	var stamps []time.Time
	for _, stamp := range r.newest {
		stamps = append(stamps, stamp)
	}
	if r.perSession {
		return slices.MinFunc(stamps, time.Time.Compare).Add(time.Nanosecond)
	}
	return slices.MaxFunc(stamps, time.Time.Compare).Add(time.Nanosecond)
}

func (r *resumer) keep(intervals []closedInterval) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, iv := range intervals {
		if r.perSession && !iv.stamp.After(r.newest[iv.session]) {
			continue
		}
		r.newest[iv.session] = iv.stamp
		r.received = append(r.received, receipt{iv, time.Now()})
	}
}

func (r *resumer) receipts() []receipt {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.received)
}

// byGNMI catches up, then follows.
func byGNMI(at string) func(*daemon, time.Time) feed {
	return func(d *daemon, start time.Time) feed {
		return d.subscribeToHistory(timeRange(start, endOfTime), "", at).feed()
	}
}

// liveOnly asks for no history.
func liveOnly(d *daemon, _ time.Time) feed { return d.onChange(allIntervals).feed() }

func (s *subscription) feed() feed {
	next := func() ([]closedInterval, error) {
		r, err := s.Recv()
		switch {
		case status.Code(err) == codes.Canceled, status.Code(err) == codes.Unavailable:
			return nil, io.EOF
		case errors.Is(err, io.EOF):
			return nil, errors.New("the daemon has ended a stream that has no end")
		}
		return intervalsIn(s.t, r.GetUpdate()), err
	}
	return feed{next, s.cancel}
}

func byCreateSubscription(d *daemon, start time.Time) feed {
	s := d.netconf()
	s.ok(createSubscriptionWith(timeLeaf("startTime", start)))
	return s.feed()
}

func byEstablishSubscription(d *daemon, start time.Time) feed {
	s := d.netconf()
	s.ok(establish("<stream>NETCONF</stream>" + timeLeaf("replay-start-time", start)))
	return s.feed()
}

func createSubscriptionWith(parameters string) string {
	return strings.TrimSuffix(createSubscription, "/>") + ">" + parameters + "</create-subscription>"
}

func timeLeaf(name string, t time.Time) string {
	return fmt.Sprintf("<%s>%s</%[1]s>", name, dateAndTime(t))
}

func (s *netconfSession) feed() feed {
	if len(s.queued) > 0 {
		s.t.Fatalf("a notification came before the reply: %s", s.queued[0])
	}
	next := func() ([]closedInterval, error) {
		n, err := s.tryRead()
		switch {
		case err != nil:
			return nil, io.EOF
		case strings.Contains(n, "<subscription-terminated"), strings.Contains(n, "<notificationComplete"):
			return nil, errors.New(n)
		case !strings.Contains(n, "<interval-closed"):
			return nil, nil
		}
		iv, err := intervalOfNotification(s.t, n)
		return []closedInterval{iv}, err
	}
	return feed{next, func() { _ = s.conn.Close() }}
}

// notifiedLeaves maps the elements of an interval-closed to the leaves of history-stats.
var notifiedLeaves = map[string]string{
	"start-time":   "start-time",
	"end-time":     "end-time",
	"suspect":      "suspect",
	"sent-packets": "sent-packets",
	"rcv-packets":  "rcv-packets",
	"loss-count":   "two-way-loss/loss-count",
	"min":          "two-way-delay/delay/min",
	"avg":          "two-way-delay/delay/avg",
	"max":          "two-way-delay/delay/max",
}

func intervalOfNotification(t testing.TB, n string) (closedInterval, error) {
	session, sessionErr := strconv.Atoi(textOf(n, "stamp-session-id"))
	index, indexErr := strconv.Atoi(textOf(n, "history-index"))
	stamp, stampErr := time.Parse(time.RFC3339Nano, textOf(n, "eventTime"))
	values := map[string]string{}
	for element, leaf := range notifiedLeaves {
		if text := textOf(n, element); text != "" {
			values[leaf] = text
		}
	}
	iv := closedInterval{intervalID{session, index}, leaves{t, values, inSchema(allIntervals)}, stamp}
	return iv, errors.Join(sessionErr, indexErr, stampErr)
}
