package netconf

import (
	"time"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/tree"
)

// legacyNotificationModule has the notifications that end a replay of RFC 5277.
const legacyNotificationModule = "nc-notifications"

// readLegacyTimes reads the times of create-subscription (RFC 5277, section 2.1.1).
func (in *input) readLegacyTimes(p *policy) {
	start := in.Child("startTime")
	stop := in.Child("stopTime")
	if start == nil {
		if stop != nil {
			in.fail(tree.MissingElement, "startTime", "stopTime needs startTime")
		}
		return
	}
	p.replays = true
	p.replayFrom = in.time(start)
	if time.Until(p.replayFrom) > 0 {
		in.fail(tree.BadElement, "startTime", "startTime must not be in the future; it is %s here", schema.FormatTime(time.Now()))
	}
	if stop == nil {
		return
	}
	p.stopTime = in.time(stop)
	if p.stopTime.Before(p.replayFrom) || p.stopTime.IsZero() {
		in.fail(tree.BadElement, "stopTime", "stopTime must not be before startTime")
	}
}

// readTimes reads those of establish-subscription and modify-subscription (RFC 8639,
// section 2.4.2.1). A subscription that takes the place of another does not replay again.
func (in *input) readTimes(p *policy) {
	start := in.Child("replay-start-time")
	p.replays = start != nil
	if p.replays {
		p.replayFrom = in.time(start)
		if time.Until(p.replayFrom) >= 0 {
			in.fail(tree.InvalidValue, start.Name, "replay-start-time must be in the past; it is %s here", schema.FormatTime(time.Now()))
		}
	}
	stop := in.Child("stop-time")
	if stop == nil {
		return
	}
	p.stopTime = in.time(stop)
	switch {
	case p.replays && (!p.stopTime.After(p.replayFrom) || p.stopTime.IsZero()):
		in.fail(tree.InvalidValue, stop.Name, "stop-time must be after replay-start-time")
	case !p.replays && time.Until(p.stopTime) <= 0:
		in.fail(tree.InvalidValue, stop.Name, "stop-time must be in the future")
	}
}

// checkReplay refuses a replay while the history cannot be read.
func (s *session) checkReplay(in *input, p *policy) {
	if !p.replays || in.err != nil {
		return
	}
	if err := s.Hub.History.AwaitLoaded(s.ctx); err != nil {
		in.note(refusal(tree.ResourceDenied, insufficientResources, "%v", err))
	}
}

// reviseStart tells a subscriber that the history does not reach back as far as it asks.
func (s *session) reviseStart(w *doc.XMLWriter, asked time.Time) {
	log := s.Hub.History.State()
	start := log.Created
	if !log.Aged.IsZero() {
		start = log.Aged
	}
	if start.After(asked) {
		const name = "replay-start-time-revision"
		w.Raw("<", name, ` xmlns="`, namespace(subscriptionModule), `">`, schema.FormatTime(start), "</", name, ">")
	}
}

// replay sends the stored notifications from before the events of the subscription, and
// then says so. Those events wait meanwhile.
func (sub *subscription) replay(events *state.Subscription) error {
	if err := events.Replay(sub.ctx, sub.replayFrom, sub.stopTime, sub.sendIfSelected); err != nil {
		return err
	}
	sub.isReplayed.Store(true)
	switch {
	case sub.silenced():
		return nil
	case sub.id == legacyID:
		return sub.notifyOf("replayComplete")
	}
	return sub.notifyAbout(time.Now(), subscriptionModule, "replay-completed", func(*doc.XMLWriter) {})
}

// notifyOf sends a notification of RFC 5277 itself.
func (sub *subscription) notifyOf(name string) error {
	return sub.notify(time.Now(), func(w *doc.XMLWriter) {
		w.Raw("<", name, ` xmlns="`, namespace(legacyNotificationModule), `"/>`)
	})
}
