package netconf

import (
	"time"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/onchange"
	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

const centisecond = 10 * time.Millisecond

// A policy is what a subscriber has asked for.
type policy struct {
	datastore string // "operational" or "running", or empty for the event stream
	filter    filter
	stopTime  time.Time // zero if none was given

	// Of a subscription to the event stream.
	replays    bool
	replayFrom time.Time

	// Of a periodic subscription.
	period time.Duration // 0 for any other
	anchor time.Time     // zero if none was given

	// Of an on-change subscription.
	dampening   time.Duration
	syncOnStart bool
	excluded    map[string]bool // the kinds of change that are not sent
	// checkFilter says why changes cannot be followed through the filter. It is nil
	// if none was given.
	checkFilter func(onchange.Datastore) error
}

// The reasons for which an operation on a subscription is refused.
const (
	encodingUnsupported   = subscriptionModule + ":encoding-unsupported"
	filterUnsupported     = subscriptionModule + ":filter-unsupported"
	insufficientResources = subscriptionModule + ":insufficient-resources"
	noSuchSubscription    = subscriptionModule + ":no-such-subscription"

	datastoreNotSubscribable = pushModule + ":datastore-not-subscribable"
	noSuchSubscriptionResync = pushModule + ":no-such-subscription-resync"
	onChangeSyncUnsupported  = pushModule + ":on-change-sync-unsupported"
	periodUnsupported        = pushModule + ":period-unsupported"
)

// refusal returns an error of RFC 8640, section 7, with a reason as its error-app-tag.
func refusal(tag tree.Tag, reason, format string, args ...any) error {
	e := tree.Errorf(tag, nil, format, args...)
	e.AppTag = reason
	return e
}

// wordOrRefusal is word, for a parameter whose error has a reason.
func (in *input) wordOrRefusal(reason string, e *doc.Element, choices ...string) string {
	var scratch input
	word := scratch.word(e, choices...)
	if scratch.err != nil {
		in.note(refusal(tree.InvalidValue, reason, "%v", scratch.err))
	}
	return word
}

// readPolicy changes what the input names. Only a new subscription can choose
// between the stream and a datastore, and between periodic and on-change.
func (in *input) readPolicy(p *policy, isNew bool) {
	in.readTimes(p)
	if e := in.Child("datastore"); e != nil && (isNew || p.datastore != "") {
		p.datastore = in.wordOrRefusal(datastoreNotSubscribable, e, "operational", "running")
	}
	if p.datastore != "" {
		in.readTrigger(p, isNew)
		in.forbid("datastore", "stream", "stream-subtree-filter", "stream-xpath-filter", "replay-start-time")
		in.readDatastoreFilter(p)
		in.checkOnChange(p)
		return
	}
	if isNew {
		in.checkStream(in.need(in.Element, "stream"))
	}
	in.forbid("stream", "datastore", "datastore-subtree-filter", "datastore-xpath-filter", "periodic", "on-change")
	in.readStreamFilter(p)
}

// forbid refuses the parameters that do not go with a target, which is "stream" or
// "datastore".
func (in *input) forbid(target string, parameters ...string) {
	for _, name := range parameters {
		if in.Child(name) != nil {
			in.fail(tree.BadElement, name, "a subscription to a %s cannot have %s", target, name)
		}
	}
}

func (in *input) checkStream(e *doc.Element) {
	if e != nil && text(e) != streamName {
		in.fail(tree.InvalidValue, "stream", "the only stream is %s", streamName)
	}
}

// readTrigger reads when a subscription to a datastore sends.
func (in *input) readTrigger(p *policy, isNew bool) {
	periodic := in.Child("periodic")
	onChange := in.Child("on-change")
	hasExactlyOne := (periodic != nil) != (onChange != nil)
	wasPeriodic := p.period > 0
	switchesTrigger := (periodic != nil && !wasPeriodic) || (onChange != nil && wasPeriodic)
	switch {
	case isNew && !hasExactlyOne:
		in.fail(tree.MissingElement, "periodic", "a subscription to a datastore needs either <periodic> or <on-change>")
	case !isNew && switchesTrigger:
		in.fail(tree.InvalidValue, "", "a subscription cannot be changed between periodic and on-change")
	case periodic != nil:
		in.readPeriodic(p, periodic)
	case onChange != nil:
		in.readOnChange(p, onChange, isNew)
	}
}

func (in *input) readPeriodic(p *policy, periodic *doc.Element) {
	in.allow(periodic, "period anchor-time")
	p.period = in.centiseconds(in.need(periodic, "period"))
	if p.period < telemetry.MinInterval {
		in.note(refusal(tree.InvalidValue, periodUnsupported,
			"the period must be at least %d centiseconds", telemetry.MinInterval/centisecond))
	}
	if e := periodic.Child("anchor-time"); e != nil {
		p.anchor = in.time(e)
	}
}

func (in *input) readOnChange(p *policy, onChange *doc.Element, isNew bool) {
	if isNew {
		in.allow(onChange, "dampening-period sync-on-start excluded-change")
		p.syncOnStart = in.word(onChange.Child("sync-on-start"), "true", "false") == "true"
		p.excluded = map[string]bool{}
		for _, e := range onChange.Children {
			if e.Name == "excluded-change" {
				change := in.word(e, "create", "delete", "replace", "insert", "move")
				p.excluded[change] = true
			}
		}
	} else {
		in.allow(onChange, "dampening-period")
	}
	p.dampening = in.centiseconds(onChange.Child("dampening-period"))
}

// centiseconds returns the value of a leaf in that unit, or 0 if it is absent.
func (in *input) centiseconds(e *doc.Element) time.Duration {
	return time.Duration(in.number(e, 0)) * centisecond
}
