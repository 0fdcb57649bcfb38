package netconf

import (
	"time"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

// view returns what the subscription's datastore holds of a tree.
func (sub *subscription) view(root *tree.Node) *tree.Node {
	if sub.datastore == "running" {
		return tree.Only(root, schema.Config)
	}
	return tree.WithDefaults(root)
}

// pushUpdate sends all that the filter selects from a snapshot.
func (sub *subscription) pushUpdate(snapshot *tree.Node) error {
	all := tree.Overlay(snapshot, sub.session.state)
	selected := sub.selectFrom(sub.view(all))
	if sub.ctx.Err() != nil {
		return nil
	}
	return sub.notifyAbout(time.Unix(0, snapshot.At), pushModule, "push-update", func(w *doc.XMLWriter) {
		w.Raw("<datastore-contents>")
		w.Node(selected)
		w.Raw("</datastore-contents>")
	})
}

// pushPeriodically serves a periodic subscription of RFC 8641 until it ends.
func (sub *subscription) pushPeriodically() error {
	hub := sub.session.Hub
	// It wants no events, but counts against the limit on subscriptions.
	registration, _, err := hub.Subscribe(nil)
	if err != nil {
		return err
	}
	defer registration.Close()
	sub.awaitReply()
	anchor := sub.anchor
	if anchor.IsZero() {
		// Without an anchor-time, the first update is due at once.
		anchor = time.Now()
		if err := sub.pushUpdate(hub.Snapshot()); err != nil {
			return err
		}
	}
	for {
		due := nextPush(time.Now(), anchor, sub.period)
		select {
		case <-sub.ctx.Done():
			return nil
		case <-time.After(time.Until(due)):
		}
		if err := sub.pushUpdate(hub.Snapshot()); err != nil {
			return err
		}
	}
}

// nextPush returns the first time after now that is a whole number of periods
// from the anchor. An anchor may be centuries away, which is more than a Duration
// holds, so both are measured from the year 1, as Truncate does.
func nextPush(now, anchor time.Time, period time.Duration) time.Time {
	offset := anchor.Sub(anchor.Truncate(period))
	previous := now.Add(-offset).Truncate(period).Add(offset)
	return previous.Add(period)
}

// selectToCompare applies the filter for an on-change subscription.
func (sub *subscription) selectToCompare(root *tree.Node) *tree.Node {
	selected := sub.selectFrom(root)
	if selected != root {
		claimLeafLists(selected)
	}
	return selected
}

// claimLeafLists marks as selected the leaf-lists of which a selection has entries.
// A comparison takes a leaf-list as one leaf, and passes over an implied one.
func claimLeafLists(n *tree.Node) {
	if n == nil || !n.Implied {
		return
	}
	if n.Schema.Kind == schema.LeafList {
		n.Implied = false
	}
	for _, k := range n.Children() {
		claimLeafLists(k)
	}
}

// pushOnChange serves an on-change subscription of RFC 8641 until it ends. With
// sync, it first sends all the data.
func (sub *subscription) pushOnChange(sync bool) error {
	sink := &patchSink{sub: sub, latest: map[string]int{}}
	defer sink.close()
	watch := &telemetry.Watch{
		Filter:  sub.selectToCompare,
		Events:  true,
		ByEntry: true,
		// Counters have no events, so their changes are found by sampling.
		Sample:   schema.Polled,
		Interval: max(sub.dampening, telemetry.MinInterval),
		Suppress: true,
		Elastic:  true,
	}
	stream := &telemetry.Stream{
		Hub:     sub.session.Hub,
		View:    sub.view,
		More:    sub.session.state,
		Watches: []*telemetry.Watch{watch},
		Sink:    sink,
	}
	return stream.Run(sub.ctx, sub.cancel, func(snapshot *tree.Node) error {
		err := stream.Sync(snapshot, false)
		sub.awaitReply() // after an error too, since the RPC waits for it
		if err != nil || !sync {
			return err
		}
		return sub.pushUpdate(snapshot)
	})
}
