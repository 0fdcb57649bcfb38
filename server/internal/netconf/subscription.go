package netconf

import (
	"context"
	"errors"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

var (
	errWithdrawn = errors.New("the subscriber has ended the subscription")
	errKilled    = errors.New("an operator has ended the subscription")
)

// A subscription sends notifications on a goroutine of its own. Modifying it
// makes a new one with the same ID.
type subscription struct {
	policy
	id      uint32 // 0 for that of RFC 5277
	session *session
	ctx     context.Context
	cancel  context.CancelCauseFunc
	// It reports on ready once it misses no event, and sends nothing before the
	// reply to its RPC.
	ready         chan error
	replied, done chan struct{}
}

// subscribe starts a subscription, in place of any other with its ID.
func (s *session) subscribe(id uint32, p policy, sync bool) (*subscription, error) {
	sub := &subscription{policy: p, id: id, session: s, ready: make(chan error, 2), replied: make(chan struct{}), done: make(chan struct{})}
	sub.ctx, sub.cancel = context.WithCancelCause(s.ctx)
	go sub.run(sync)
	if err := <-sub.ready; err != nil {
		return nil, refusal(tree.ResourceDenied, subscriptionModule+":insufficient-resources", "%v", err)
	}
	s.afterReply = func() { close(sub.replied) }
	if id == 0 {
		return sub, nil
	}
	s.mu.Lock()
	old := s.subscriptions[id]
	s.subscriptions[id] = sub
	s.mu.Unlock()
	if old != nil {
		old.withdraw(telemetry.ErrReplaced)
	}
	return sub, nil
}

// withdraw returns once nothing more will be sent.
func (sub *subscription) withdraw(cause error) {
	sub.cancel(cause)
	<-sub.done
}

// silenced reports whether what has not been sent yet is to be dropped.
func (sub *subscription) silenced() bool {
	return sub.ctx.Err() != nil && !errors.Is(context.Cause(sub.ctx), telemetry.ErrReplaced)
}

func (sub *subscription) run(sync bool) {
	defer close(sub.done)
	if !sub.stopTime.IsZero() {
		defer time.AfterFunc(time.Until(sub.stopTime), func() { sub.cancel(errWithdrawn) }).Stop()
	}
	var err error
	switch {
	case sub.datastore == "":
		err = sub.streamEvents()
	case sub.period > 0:
		err = sub.pushPeriodically()
	default:
		err = sub.pushOnChange(sync)
	}
	sub.cancel(err)
	s := sub.session
	s.mu.Lock()
	if s.subscriptions[sub.id] == sub {
		delete(s.subscriptions, sub.id)
	}
	s.mu.Unlock()
	switch cause := context.Cause(sub.ctx); {
	case errors.Is(err, state.ErrTooMany):
		sub.ready <- err
	case errors.Is(cause, errWithdrawn) || errors.Is(cause, telemetry.ErrReplaced) || s.ctx.Err() != nil:
	case sub.id == 0:
		// RFC 5277 has no other way to say that notifications are missing.
		s.Log.Warn("ending a NETCONF session", "session", s.by.Session, "cause", cause)
		s.end(ending{reason: "other"})
	default:
		sub.terminate(cause)
	}
}

// begin lets the RPC be answered, and waits for that.
func (sub *subscription) begin() {
	sub.ready <- nil
	<-sub.replied
}

func (sub *subscription) terminate(cause error) {
	reason := "filter-unavailable"
	if errors.Is(cause, errKilled) {
		reason = "no-such-subscription"
	} else if errors.Is(cause, state.ErrTooSlow) {
		reason = "suspension-timeout"
	}
	_ = sub.notifyAbout(time.Now(), subscriptionModule, "subscription-terminated", func(w *doc.XMLWriter) { w.Element("reason", reason) })
}

func (sub *subscription) notify(at time.Time, content body) error {
	sub.session.count(func(c *counters) *atomic.Uint32 { return &c.notifications })
	return sub.session.send(func(w *doc.XMLWriter) {
		w.Raw(`<notification xmlns="`, notificationNamespace, `">`)
		w.Element("eventTime", schema.FormatTime(at))
		content(w)
		w.Raw("</notification>")
	})
}

// notifyAbout sends a notification that starts with the subscription's ID.
func (sub *subscription) notifyAbout(at time.Time, module, name string, rest body) error {
	return sub.notify(at, func(w *doc.XMLWriter) {
		w.Raw("<", name, ` xmlns="`, namespace(module), `">`)
		w.Element("id", strconv.FormatUint(uint64(sub.id), 10))
		rest(w)
		w.Raw("</", name, ">")
	})
}

// selectFrom applies the filter. If that fails, the subscription ends.
func (sub *subscription) selectFrom(root *tree.Node) *tree.Node {
	selected, err := sub.filter(root)
	if err != nil {
		sub.cancel(err)
	}
	return selected
}

// streamEvents sends, whole, the notifications of which the filter selects anything.
func (sub *subscription) streamEvents() error {
	events, _, err := sub.session.Hub.Subscribe(sub.cancel)
	if err != nil {
		return err
	}
	defer events.Close()
	for sub.begin(); err == nil; {
		select {
		case <-sub.ctx.Done():
			return sub.sendEvents(telemetry.Backlog(sub.ctx, events))
		case <-events.Ready():
			err = sub.sendEvents(events.Take())
		}
	}
	return err
}

func (sub *subscription) sendEvents(events []*state.Event) error {
	for _, e := range events {
		for _, n := range e.Notifications() {
			if sub.selectFrom(tree.Root(n)) == nil || sub.silenced() {
				continue
			}
			if err := sub.notify(e.Time, func(w *doc.XMLWriter) { w.Node(n) }); err != nil {
				return err
			}
		}
	}
	return nil
}
