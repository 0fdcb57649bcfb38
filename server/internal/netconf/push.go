package netconf

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/schema"
	"github.com/stampd/stampd/server/internal/state"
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

func (sub *subscription) pushUpdate(snapshot *tree.Node) error {
	selected := sub.selectFrom(sub.view(tree.Overlay(snapshot, sub.session.state)))
	if sub.ctx.Err() != nil {
		return nil
	}
	return sub.notifyAbout(time.Now(), pushModule, "push-update", func(w *doc.XMLWriter) {
		w.Raw("<datastore-contents>")
		w.Node(selected)
		w.Raw("</datastore-contents>")
	})
}

func (sub *subscription) pushPeriodically() error {
	hub := sub.session.Hub
	slot, _, err := hub.Subscribe(nil)
	if err != nil {
		return err
	}
	defer slot.Close()
	sub.begin()
	// Without an anchor-time, the first update is due at once.
	anchor := sub.anchor
	if anchor.IsZero() {
		anchor = time.Now()
		err = sub.pushUpdate(hub.Snapshot())
	}
	// Truncate counts from the year 1, and so works for any anchor.
	phase := anchor.Sub(anchor.Truncate(sub.period))
	for err == nil {
		select {
		case <-sub.ctx.Done():
			return nil
		case <-time.After(time.Until(time.Now().Add(-phase).Truncate(sub.period).Add(phase + sub.period))):
			err = sub.pushUpdate(hub.Snapshot())
		}
	}
	return err
}

func (sub *subscription) pushOnChange(sync bool) error {
	sink := &patchSink{sub: sub, latest: map[string]int{}}
	defer sink.close()
	stream := &telemetry.Stream{
		Hub: sub.session.Hub, View: sub.view, More: sub.session.state, Sink: sink,
		Watches: []*telemetry.Watch{{
			Filter: sub.selectFrom, Events: true, ByEntry: true,
			Sample: schema.Polled, Interval: max(sub.dampening, telemetry.MinInterval), Suppress: true, Elastic: true,
		}},
	}
	return stream.Run(sub.ctx, sub.cancel, func(snapshot *tree.Node) error {
		err := stream.Sync(snapshot, false)
		if sub.begin(); err == nil && sync {
			err = sub.pushUpdate(snapshot)
		}
		return err
	})
}

// A patchSink gathers changes into YANG patches, and sends at most one in each
// dampening period. Of several changes to one node in that time the last counts.
type patchSink struct {
	sub *subscription

	mu         sync.Mutex // held from Begin to End
	edits      []patchEdit
	latest     map[string]int // the index of each target's edit
	at         time.Time
	sent       uint32
	quietUntil time.Time
	timer      *time.Timer
}

type patchEdit struct {
	operation, target string
	value             *tree.Node
}

func (p *patchSink) Begin(_ *telemetry.Watch, at time.Time) {
	p.mu.Lock()
	p.at = at
}

func (p *patchSink) Update(path tree.Path, isNew bool) {
	n, operation := tree.Freeze(path.Last()), "replace"
	if isNew {
		operation = "create"
	}
	p.add(patchEdit{operation, resource(path), n})
}

func (p *patchSink) Delete(path tree.Path) {
	p.add(patchEdit{operation: "delete", target: resource(path)})
}

func (p *patchSink) add(e patchEdit) {
	if p.sub.excluded[e.operation] {
		return
	}
	if i, ok := p.latest[e.target]; ok {
		if p.edits[i].operation == "create" && e.operation == "replace" {
			e.operation = "create"
		}
		p.edits[i] = patchEdit{}
	}
	if len(p.edits) >= 10*state.MaxBacklog {
		p.sub.cancel(state.ErrTooSlow)
		return
	}
	p.latest[e.target], p.edits = len(p.edits), append(p.edits, e)
}

func (p *patchSink) End() error {
	defer p.mu.Unlock()
	if wait := time.Until(p.quietUntil); wait <= 0 {
		return p.flush()
	} else if p.timer == nil {
		p.timer = time.AfterFunc(wait, func() {
			p.mu.Lock()
			defer p.mu.Unlock()
			if p.timer, p.at = nil, (time.Time{}); p.flush() != nil {
				p.sub.cancel(nil)
			}
		})
	}
	return nil
}

// close waits for a patch that is being sent, and sends one that is still owed.
func (p *patchSink) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	_ = p.flush() // the subscription is over either way
	if p.edits = nil; p.timer != nil {
		p.timer.Stop()
	}
}

func (p *patchSink) flush() error {
	if len(p.edits) == 0 || p.sub.silenced() {
		return nil
	}
	edits := slices.DeleteFunc(p.edits, func(e patchEdit) bool { return e.target == "" })
	p.edits = nil
	clear(p.latest)
	if p.quietUntil = time.Now().Add(p.sub.dampening); p.at.IsZero() {
		p.at = time.Now()
	}
	defer func() { p.sent++ }()
	return p.sub.notifyAbout(p.at, pushModule, "push-change-update", func(w *doc.XMLWriter) {
		w.Raw("<datastore-changes><yang-patch>")
		w.Element("patch-id", strconv.FormatUint(uint64(p.sent), 10))
		for i, e := range edits {
			w.Raw("<edit>")
			w.Element("edit-id", "edit"+strconv.Itoa(i+1))
			w.Element("operation", e.operation)
			if w.Element("target", e.target); e.value != nil {
				w.Raw("<value>")
				w.Node(e.value)
				w.Raw("</value>")
			}
			w.Raw("</edit>")
		}
		w.Raw("</yang-patch></datastore-changes>")
	})
}

// resource returns a path as RFC 8040, section 3.5.3, writes it.
func resource(path tree.Path) string {
	var b strings.Builder
	for _, n := range path {
		b.WriteString("/" + n.Schema.QualifiedName())
		separator, key := "=", n.Key()
		if n.IsEntry && n.Schema.IsLeaf() {
			key = []*tree.Node{n}
		}
		for _, k := range key {
			b.WriteString(separator + strings.ReplaceAll(url.QueryEscape(k.Value.String()), "+", "%20"))
			separator = ","
		}
	}
	return b.String()
}
