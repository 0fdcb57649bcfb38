package netconf

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/stampd/stampd/agent"
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

var (
	errWithdrawn = errors.New("the subscriber has ended the subscription")
	errStopTime  = errors.New("the subscription has reached its stop time")
	errKilled    = errors.New("an operator has ended the subscription")
)

// legacyID stands in for the ID of a subscription of RFC 5277, which has none.
const legacyID = 0

// A subscription sends notifications on a goroutine of its own. Modifying it
// makes a new one with the same ID.
type subscription struct {
	policy
	id         uint32
	session    *session
	ctx        context.Context // derives from the session's
	cancel     context.CancelCauseFunc
	isReplayed atomic.Bool // its replay has been sent

	// The RPC that starts a subscription is answered only once no event can be
	// missed, and no notification may come before that answer.
	ready   chan error    // gets nil when no event can be missed, or why that has failed
	replied chan struct{} // closed when the RPC has been answered
	done    chan struct{} // closed when nothing more will be sent
}

// subscribe starts a subscription, in place of any other with its ID. With sync,
// an on-change subscription first sends all its data.
func (s *session) subscribe(id uint32, p policy, sync bool) (*subscription, error) {
	sub := &subscription{
		policy:  p,
		id:      id,
		session: s,
		ready:   make(chan error, 2), // room for both awaitReply and run, so neither blocks
		replied: make(chan struct{}),
		done:    make(chan struct{}),
	}
	sub.ctx, sub.cancel = context.WithCancelCause(s.ctx)
	s.goroutines.Go(func() { sub.run(sync) })
	if err := <-sub.ready; err != nil {
		return nil, refusal(tree.ResourceDenied, insufficientResources, "%v", err)
	}
	s.afterReply = func() { close(sub.replied) }
	if id == legacyID {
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

// silenced returns whether what has not been sent yet is to be dropped. A
// subscription that has been replaced still sends it, so that no change is lost.
func (sub *subscription) silenced() bool {
	return sub.ctx.Err() != nil && !errors.Is(context.Cause(sub.ctx), telemetry.ErrReplaced)
}

// run is the subscription's goroutine.
func (sub *subscription) run(sync bool) {
	defer close(sub.done)
	if sub.datastore != "" && !sub.stopTime.IsZero() { // a stream first sends what is due
		timer := time.AfterFunc(time.Until(sub.stopTime), func() { sub.cancel(errStopTime) })
		defer timer.Stop()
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
	sub.unregister()
	if errors.Is(err, state.ErrTooMany) {
		sub.ready <- err // it has never started, and its RPC is refused
		return
	}
	sub.announceEnd(context.Cause(sub.ctx))
}

// awaitReply lets the RPC be answered, and waits for that.
func (sub *subscription) awaitReply() {
	sub.ready <- nil
	<-sub.replied
}

// unregister frees the subscription's ID, unless its replacement has that by now.
func (sub *subscription) unregister() {
	server := sub.session.Server
	server.mu.Lock()
	defer server.mu.Unlock()
	if server.subscriptions[sub.id] == sub {
		delete(server.subscriptions, sub.id)
	}
}

// announceEnd tells the subscriber of an end that it has not asked for.
func (sub *subscription) announceEnd(cause error) {
	s := sub.session
	if errors.Is(cause, errWithdrawn) || errors.Is(cause, telemetry.ErrReplaced) || s.ctx.Err() != nil {
		return
	}
	if errors.Is(cause, errStopTime) {
		if sub.id == legacyID {
			_ = sub.notifyOf("notificationComplete")
		}
		return
	}
	if sub.id == legacyID {
		// RFC 5277 has no other way to say that notifications are missing.
		s.Log.Warn("ending a NETCONF session", "session", s.by.Session, "cause", cause)
		s.end(ending{reason: reasonOther})
		return
	}
	reason := "filter-unavailable"
	switch {
	case errors.Is(cause, errKilled):
		reason = "no-such-subscription"
	case errors.Is(cause, state.ErrTooSlow), errors.Is(cause, agent.ErrHistoryOvertaken):
		reason = "suspension-timeout"
	case errors.Is(cause, agent.ErrHistoryUnavailable):
		reason = "stream-unavailable"
	}
	_ = sub.notifyAbout(time.Now(), subscriptionModule, "subscription-terminated", func(w *doc.XMLWriter) {
		w.Element("reason", reason)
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
