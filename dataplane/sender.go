package dataplane

import (
	"container/heap"
	"sync"
	"sync/atomic"
	"time"

	"github.com/stampd/stampd/dataplane/internal/clock"
	"github.com/stampd/stampd/dataplane/internal/host"
	"github.com/stampd/stampd/dataplane/internal/socket"
)

const (
	// Above these many probes a second the worker wakes once a tick, and handles
	// all that is due in batches. The long tick is for when no test is quick.
	busyRate, tick     = 20_000, 200 * time.Microsecond
	fairRate, longTick = 5_000, 500 * time.Microsecond
	quickInterval      = 10 * longTick
)

// Sender runs the tests of a Session-Sender. Its methods may be called from
// any goroutine.
type Sender struct {
	loop
	queue                eventQueue
	unmatched, overflows atomic.Uint64

	portsMu sync.Mutex
	ports   portTable

	// The rest belongs to the worker.
	sockets  map[*socket.Conn]*senderSocket
	schedule schedule
	rate     float64 // probes a second, over all runs
	quick    int     // the runs with an interval below quickInterval
	events   []Event
	backlog  int
	routes   routeCache
	hops     host.Resolver
	members  memberTap
	outbox   outbox
	awaiting [8192]awaitedTimestamp
}

// NewSender starts a Sender with no tests.
func NewSender() (*Sender, error) {
	s := &Sender{sockets: map[*socket.Conn]*senderSocket{}}
	s.queue.ready = make(chan struct{}, 1)
	return s, s.start(s.step)
}

// Close ends all runs, without events, and closes all ports.
func (s *Sender) Close() {
	s.stop()
	s.members.close()
	for conn := range s.sockets {
		conn.Close()
	}
}

// Ready returns a channel that has a value when Events has something new.
func (s *Sender) Ready() <-chan struct{} { return s.queue.ready }

// Events returns the next of what has happened, in order, and whether more is
// waiting. It takes over spare, which should be its previous result.
func (s *Sender) Events(spare []Event) (events []Event, more bool) { return s.queue.take(spare) }

// SenderCounters count the packets that cannot be put down to one test.
type SenderCounters struct {
	Unmatched uint64 // arrived on a port, and belong to no run
	Overflows uint64 // dropped by the kernel, because a socket was full
}

// Counters returns the counts since NewSender.
func (s *Sender) Counters() SenderCounters {
	return SenderCounters{Unmatched: s.unmatched.Load(), Overflows: s.overflows.Load()}
}

// Start begins a run of the test, from a port that Bind gave for it. The first
// probe is due at start.
func (s *Sender) Start(p *Port, t Test, start time.Time) *Run {
	r := newRun(s, p.socket, t, clock.ToMono(start))
	s.post(func() {
		// Slots that passed before the worker heard of the run were never due.
		r.slot += max(s.clock.Mono-r.slot, 0).Truncate(t.Interval)
		r.socket.attach(r)
		s.addLoad(r, 1)
		s.beginReport(r)
		s.schedule.set(r, r.start)
	})
	return r
}

func (s *Sender) addLoad(r *Run, sign int) {
	if s.rate += float64(sign) * float64(time.Second) / float64(r.test.Interval); r.test.Interval < quickInterval {
		s.quick += sign
	}
}

func (s *Sender) step() {
	s.publish()
	deadline := never
	if len(s.schedule) > 0 {
		deadline = s.schedule[0].deadline
	}
	switch {
	case deadline <= s.clock.Mono:
	case s.rate > fairRate && s.quick == 0:
		socket.Sleep(longTick)
	case s.rate > busyRate:
		socket.Sleep(tick)
	}
	for _, conn := range s.poller.Wait(deadline) {
		s.drain(s.sockets[conn])
	}
	s.clock.Update()
	// Bounded, so that replies are read even when there is too much to send.
	for n := 0; n < 4*socket.BatchSize && len(s.schedule) > 0 && s.schedule[0].deadline <= s.clock.Mono; n++ {
		s.serve(heap.Pop(&s.schedule).(*Run))
	}
	s.flush()
}

func (s *Sender) publish() {
	if len(s.events) > 0 || s.backlog > maxBacklog {
		s.backlog = s.queue.put(s.events)
		s.events = s.events[:0]
	}
}

// emit adds an event, for the caller to fill in before the next one.
func (s *Sender) emit(r *Run, kind EventKind) *Event {
	s.events = append(s.events, Event{Run: r, Kind: kind, Time: s.clock.Mono - r.start})
	return &s.events[len(s.events)-1]
}

// A schedule is a heap of runs, by when the worker looks at each next. The
// times are in the heap itself, since following a pointer misses the cache.
type schedule []appointment

type appointment struct {
	deadline time.Duration
	run      *Run
}

// set adds a run, or moves it.
func (h *schedule) set(r *Run, deadline time.Duration) {
	if r.position < 0 {
		r.position, *h = len(*h), append(*h, appointment{run: r})
	}
	(*h)[r.position].deadline = deadline
	heap.Fix(h, r.position)
}

func (h schedule) Len() int           { return len(h) }
func (h schedule) Less(i, j int) bool { return h[i].deadline < h[j].deadline }

func (h schedule) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].run.position, h[j].run.position = i, j
}

// Push is never called: an appointment would be allocated on its way here.
func (h *schedule) Push(any) { panic("use set") }

func (h *schedule) Pop() any {
	last := len(*h) - 1
	r := (*h)[last].run
	(*h)[last], *h = appointment{}, (*h)[:last]
	r.position = -1
	return r
}
