package netconf

import (
	"time"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

const centisecond = 10 * time.Millisecond

// A policy is what a subscriber has asked for.
type policy struct {
	datastore string // empty for the event stream
	filter    filter
	stopTime  time.Time

	period time.Duration // 0 for on-change
	anchor time.Time     // zero if none was given

	dampening time.Duration
	sync      bool
	excluded  map[string]bool
}

// refusal returns an error of RFC 8640, section 7.
func refusal(tag tree.Tag, reason, format string, args ...any) error {
	e := tree.Errorf(tag, nil, format, args...)
	e.AppTag = reason
	return e
}

func (in *input) time(e *doc.Element) time.Time {
	t, err := time.Parse(time.RFC3339Nano, text(e))
	if err != nil {
		in.fail(tree.InvalidValue, e.Name, "%s must be a time such as 2030-01-31T12:00:00Z", e.Name)
	}
	return t
}

// readPolicy changes what the input names. Only a new subscription can choose
// between the stream and a datastore, and between the triggers.
func (in *input) readPolicy(p *policy, isNew bool) {
	if e := in.Child("stop-time"); e != nil {
		if p.stopTime = in.time(e); time.Until(p.stopTime) <= 0 {
			in.fail(tree.InvalidValue, e.Name, "stop-time must be in the future")
		}
	}
	kind, wrongKind := "stream", []string{"datastore", "datastore-subtree-filter", "datastore-xpath-filter", "periodic", "on-change"}
	if e := in.Child("datastore"); e != nil && (isNew || p.datastore != "") {
		names := &input{}
		if p.datastore = names.word(e, "operational", "running"); names.err != nil {
			in.note(refusal(tree.InvalidValue, pushModule+":datastore-not-subscribable", "%v", names.err))
		}
	}
	if p.datastore != "" {
		kind, wrongKind = "datastore", []string{"stream", "stream-subtree-filter", "stream-xpath-filter"}
		in.readTrigger(p, isNew)
	} else if isNew {
		in.checkStream(in.need(in.Element, "stream"))
	}
	for _, name := range wrongKind {
		if in.Child(name) != nil {
			in.fail(tree.BadElement, name, "a subscription to a %s cannot have %s", kind, name)
		}
	}
	if e := in.Child(kind + "-subtree-filter"); e != nil {
		p.filter = subtreeFilter(e)
	}
	if e := in.Child(kind + "-xpath-filter"); e != nil {
		expression := &input{}
		if p.filter = expression.xpathFilter(e, text(e)); expression.err != nil {
			in.note(refusal(tree.InvalidValue, subscriptionModule+":filter-unsupported", "%v", expression.err))
		}
	}
}

func (in *input) checkStream(e *doc.Element) {
	if e != nil && text(e) != streamName {
		in.fail(tree.InvalidValue, "stream", "the only stream is %s", streamName)
	}
}

func (in *input) readTrigger(p *policy, isNew bool) {
	periodic, onChange := in.Child("periodic"), in.Child("on-change")
	switch {
	case isNew && (periodic == nil) == (onChange == nil):
		in.fail(tree.MissingElement, "periodic", "a subscription to a datastore needs either <periodic> or <on-change>")
	case !isNew && (periodic != nil && p.period == 0 || onChange != nil && p.period > 0):
		in.fail(tree.InvalidValue, "", "a subscription cannot be changed between periodic and on-change")
	case periodic != nil:
		in.allow(periodic, "period anchor-time")
		if p.period = time.Duration(in.number(in.need(periodic, "period"), 0)) * centisecond; p.period < telemetry.MinInterval {
			in.note(refusal(tree.InvalidValue, pushModule+":period-unsupported", "the period must be at least %d centiseconds", telemetry.MinInterval/centisecond))
		}
		if e := periodic.Child("anchor-time"); e != nil {
			p.anchor = in.time(e)
		}
	case onChange != nil && !isNew:
		in.allow(onChange, "dampening-period")
	case onChange != nil:
		in.allow(onChange, "dampening-period sync-on-start excluded-change")
		p.sync, p.excluded = in.word(onChange.Child("sync-on-start"), "true", "false") == "true", map[string]bool{}
		for _, e := range onChange.Children {
			if e.Name == "excluded-change" {
				p.excluded[in.word(e, "create", "delete", "replace", "insert", "move")] = true
			}
		}
	}
	if onChange != nil {
		p.dampening = time.Duration(in.number(onChange.Child("dampening-period"), 0)) * centisecond
	}
}
