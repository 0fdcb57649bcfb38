package netconf

import (
	"strconv"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/tree"
)

func (s *session) createSubscription(in *input) (body, error) {
	in.checkStream(in.Child("stream"))
	if in.Child("startTime") != nil {
		in.fail(tree.OperationFailed, "startTime", "replay is not supported")
	} else if in.Child("stopTime") != nil {
		in.fail(tree.MissingElement, "startTime", "stopTime needs startTime")
	}
	if s.subscription != nil {
		in.fail(tree.OperationFailed, "", "this session has a subscription already")
	}
	if s.establishes() {
		in.fail(tree.OperationNotSupported, "", "a session cannot use both create-subscription and establish-subscription")
	}
	p := policy{filter: in.filter(in.Child("filter"))}
	return in.then(func() (err error) {
		s.subscription, err = s.subscribe(0, p, false)
		return err
	})
}

// establishes reports whether the session has a subscription of RFC 8639.
func (s *session) establishes() bool {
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
	if s.subscription != nil {
		in.fail(tree.OperationNotSupported, "", "a session cannot use both create-subscription and establish-subscription")
	}
	if encodings := (&input{}); encodings.word(in.Child("encoding"), "encode-xml") != "encode-xml" {
		in.note(refusal(tree.InvalidValue, subscriptionModule+":encoding-unsupported", "%v", encodings.err))
	}
	p := policy{filter: everything}
	if in.readPolicy(&p, true); in.err != nil {
		return nil, in.err
	}
	s.mu.Lock()
	s.lastSubscription++
	id := s.lastSubscription
	s.mu.Unlock()
	_, err := s.subscribe(id, p, p.sync)
	return func(w *doc.XMLWriter) {
		w.Raw(`<id xmlns="`, namespace(subscriptionModule), `">`, strconv.FormatUint(uint64(id), 10), "</id>")
	}, err
}

// findSubscription returns the one that the input names. It must be the
// session's own, unless it is to be killed.
func (s *session) findSubscription(in *input, reason string) *subscription {
	id := in.number(in.need(in.Element, "id"), 0)
	s.mu.Lock()
	defer s.mu.Unlock()
	sub := s.subscriptions[id]
	if sub == nil || sub.session != s && in.Name != "kill-subscription" {
		in.note(refusal(tree.InvalidValue, reason, "there is no subscription %d for this session", id))
		return &subscription{}
	}
	return sub
}

const noSuchSubscription = subscriptionModule + ":no-such-subscription"

func (s *session) modifySubscription(in *input) (body, error) {
	sub := s.findSubscription(in, noSuchSubscription)
	p := sub.policy
	in.readPolicy(&p, false)
	return in.then(func() error {
		_, err := s.subscribe(sub.id, p, p.sync)
		return err
	})
}

func (s *session) resyncSubscription(in *input) (body, error) {
	sub := s.findSubscription(in, pushModule+":no-such-subscription-resync")
	if sub.datastore == "" || sub.period > 0 {
		in.note(refusal(tree.OperationNotSupported, pushModule+":on-change-sync-unsupported", "the subscription is not on-change"))
	}
	return in.then(func() error {
		_, err := s.subscribe(sub.id, sub.policy, true)
		return err
	})
}

func (s *session) deleteSubscription(in *input) (body, error) {
	if sub := s.findSubscription(in, noSuchSubscription); in.err == nil {
		sub.withdraw(errWithdrawn)
	}
	return nil, in.err
}

func (s *session) killSubscription(in *input) (body, error) {
	if sub := s.findSubscription(in, noSuchSubscription); in.err == nil {
		sub.cancel(errKilled)
	}
	return nil, in.err
}
