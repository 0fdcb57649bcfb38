package netconf

import (
	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

const mixedSubscriptions = "a session cannot use both create-subscription and establish-subscription"

// createSubscription is the operation of RFC 5277. The others here are of RFC 8639
// and RFC 8641.
func (s *session) createSubscription(in *input) (body, error) {
	in.checkStream(in.Child("stream"))
	var p policy
	in.readLegacyTimes(&p)
	if s.hasCreated() {
		in.fail(tree.OperationFailed, "", "this session has a subscription already")
	}
	if s.hasEstablished() {
		in.fail(tree.OperationNotSupported, "", mixedSubscriptions)
	}
	p.filter = in.streamFilter(in.Child("filter"))
	s.checkReplay(in, &p)
	return in.then(func() (err error) {
		s.subscription, err = s.subscribe(legacyID, p, false)
		return err
	})
}

// hasCreated returns whether the session has a subscription of RFC 5277 that has not ended.
func (s *session) hasCreated() bool { return s.subscription != nil && s.subscription.ctx.Err() == nil }

// hasEstablished returns whether the session has a subscription of RFC 8639.
func (s *session) hasEstablished() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, sub := range s.subscriptions {
		if sub.session == s {
			return true
		}
	}
	return false
}

func (s *session) establishSubscription(in *input) (body, error) {
	if s.hasCreated() {
		in.fail(tree.OperationNotSupported, "", mixedSubscriptions)
	}
	in.wordOrRefusal(encodingUnsupported, in.Child("encoding"), "encode-xml")
	p := policy{filter: everything}
	in.readPolicy(&p, true)
	s.checkReplay(in, &p)
	if in.err != nil {
		return nil, in.err
	}
	s.mu.Lock()
	s.lastSubscriptionID++
	id := s.lastSubscriptionID
	s.mu.Unlock()
	if _, err := s.subscribe(id, p, p.syncOnStart); err != nil {
		return nil, err
	}
	return func(w *doc.XMLWriter) {
		w.Raw(`<id xmlns="`, namespace(subscriptionModule), `">`, decimal(id), "</id>")
		if p.replays {
			s.reviseStart(w, p.replayFrom)
		}
	}, nil
}

// findSubscription returns the one that the input names. It must be the
// session's own, unless it is to be killed. If there is none, it notes a refusal
// with the given reason, and returns an empty subscription.
func (s *session) findSubscription(in *input, reason string) *subscription {
	id := in.number(in.need(in.Element, "id"), 0)
	s.mu.Lock()
	defer s.mu.Unlock()
	sub := s.subscriptions[id]
	if sub == nil || (sub.session != s && in.Name != "kill-subscription") {
		in.note(refusal(tree.InvalidValue, reason, "there is no subscription %d for this session", id))
		return &subscription{}
	}
	return sub
}

func (s *session) modifySubscription(in *input) (body, error) {
	sub := s.findSubscription(in, noSuchSubscription)
	if sub.replays && !sub.isReplayed.Load() {
		in.note(refusal(tree.ResourceDenied, insufficientResources, "the replay is under way; wait for replay-completed"))
	}
	p := sub.policy
	in.readPolicy(&p, false)
	return in.then(func() error {
		_, err := s.subscribe(sub.id, p, p.syncOnStart)
		return err
	})
}

func (s *session) resyncSubscription(in *input) (body, error) {
	sub := s.findSubscription(in, noSuchSubscriptionResync)
	if sub.datastore == "" || sub.period > 0 {
		in.note(refusal(tree.OperationNotSupported, onChangeSyncUnsupported, "the subscription is not on-change"))
	}
	return in.then(func() error {
		_, err := s.subscribe(sub.id, sub.policy, true)
		return err
	})
}

func (s *session) deleteSubscription(in *input) (body, error) {
	sub := s.findSubscription(in, noSuchSubscription)
	if in.err == nil {
		sub.withdraw(errWithdrawn)
	}
	return nil, in.err
}

func (s *session) killSubscription(in *input) (body, error) {
	sub := s.findSubscription(in, noSuchSubscription)
	if in.err == nil {
		sub.cancel(errKilled)
	}
	return nil, in.err
}
