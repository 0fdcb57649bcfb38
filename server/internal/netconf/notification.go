package netconf

import (
	"time"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

// notify sends one notification, in the envelope of RFC 5277.
func (sub *subscription) notify(at time.Time, content body) error {
	sub.session.count(outNotifications)
	return sub.session.send(func(w *doc.XMLWriter) {
		w.Raw(`<notification xmlns="`, namespace(notificationModule), `">`)
		w.Element("eventTime", schema.FormatTime(at))
		content(w)
		w.Raw("</notification>")
	})
}

// notifyAbout sends a notification that starts with the subscription's ID.
func (sub *subscription) notifyAbout(at time.Time, module, name string, rest body) error {
	return sub.notify(at, func(w *doc.XMLWriter) {
		w.Raw("<", name, ` xmlns="`, namespace(module), `">`)
		w.Element("id", decimal(sub.id))
		rest(w)
		w.Raw("</", name, ">")
	})
}

// streamEvents sends, whole, the notifications of which the filter selects anything.
func (sub *subscription) streamEvents() error {
	events, _, err := sub.session.Hub.Subscribe(sub.cancel)
	if err != nil {
		return err
	}
	defer events.Close()
	sub.awaitReply()
	if sub.replays {
		if err := sub.replay(events); err != nil {
			return err
		}
	}
	var stop <-chan time.Time // nil without a stop time
	if !sub.stopTime.IsZero() {
		stop = time.After(time.Until(sub.stopTime))
	}
	for {
		select {
		case <-stop:
			if err := sub.sendEvents(events.Drain()); err != nil {
				return err
			}
			return errStopTime
		case <-sub.ctx.Done():
			return sub.sendEvents(telemetry.Backlog(sub.ctx, events))
		case <-events.Ready():
			if err := sub.sendEvents(events.Take()); err != nil {
				return err
			}
		}
	}
}

func (sub *subscription) sendEvents(events []*state.Event) error {
	for _, e := range events {
		for _, n := range e.Notifications() {
			if err := sub.sendIfSelected(n); err != nil {
				return err
			}
		}
	}
	return nil
}

func (sub *subscription) sendIfSelected(n state.Notification) error {
	isTooLate := !sub.stopTime.IsZero() && n.Time.After(sub.stopTime)
	if isTooLate || sub.selectFrom(tree.Root(n.Node)) == nil || sub.silenced() {
		return nil
	}
	return sub.notify(n.Time, func(w *doc.XMLWriter) { w.Node(n.Node) })
}
