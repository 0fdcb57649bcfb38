package netconf

import (
	"net/url"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/stampd/stampd/server/internal/doc"
	"github.com/stampd/stampd/server/internal/state"
	"github.com/stampd/stampd/server/internal/telemetry"
	"github.com/stampd/stampd/server/internal/tree"
)

// maxPatchEdits is how many edits may pile up before a subscriber counts as too slow.
const maxPatchEdits = 10 * state.MaxBacklog

// A patchSink is the telemetry.Sink of an on-change subscription. It gathers
// changes into YANG patches, and sends at most one in each dampening period. Of
// several changes to one node in that time the last counts.
type patchSink struct {
	sub *subscription

	mu         sync.Mutex     // guards the rest; held from Begin to End, and by the timer
	edits      []patchEdit    // one that a later edit has superseded is zero
	latest     map[string]int // the index of each target's edit
	at         time.Time      // the eventTime of the next patch, or zero for when it is sent
	nextID     uint32
	quietUntil time.Time   // the end of the dampening period
	timer      *time.Timer // fires at quietUntil; nil if none is set
}

type patchEdit struct {
	operation string
	target    string
	value     *tree.Node // nil for a delete
}

func (p *patchSink) Begin(_ *telemetry.Watch, at time.Time) {
	p.mu.Lock()
	p.at = at
}

func (p *patchSink) Update(path tree.Path, isNew bool) {
	operation := "replace"
	if isNew {
		operation = "create"
	}
	p.add(patchEdit{operation: operation, target: resource(path), value: tree.Freeze(path.Last())})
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
			e.operation = "create" // the subscriber has not heard of the node yet
		}
		p.edits[i] = patchEdit{}
	}
	if len(p.edits) >= maxPatchEdits {
		p.sub.cancel(state.ErrTooSlow)
		return
	}
	p.latest[e.target] = len(p.edits)
	p.edits = append(p.edits, e)
}

func (p *patchSink) End() error {
	defer p.mu.Unlock()
	wait := time.Until(p.quietUntil)
	if wait <= 0 {
		return p.flush()
	}
	if p.timer == nil {
		p.timer = time.AfterFunc(wait, p.endDampening)
	}
	return nil
}

// endDampening runs on the timer's goroutine, and sends what has been held back.
func (p *patchSink) endDampening() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.timer = nil
	p.at = time.Time{}
	if err := p.flush(); err != nil {
		p.sub.cancel(nil)
	}
}

// close waits for a patch that is being sent, sends one that is still owed, and
// stops the timer.
func (p *patchSink) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	_ = p.flush() // the subscription is over either way
	p.edits = nil // a timer that has fired already finds nothing to send
	if p.timer != nil {
		p.timer.Stop()
	}
}

// flush sends the edits as one patch, and starts a dampening period. The caller
// holds p.mu.
func (p *patchSink) flush() error {
	if len(p.edits) == 0 || p.sub.silenced() {
		return nil
	}
	edits := slices.DeleteFunc(p.edits, func(e patchEdit) bool { return e.target == "" })
	p.edits = nil
	clear(p.latest)
	p.quietUntil = time.Now().Add(p.sub.dampening)
	if p.at.IsZero() {
		p.at = time.Now()
	}
	id := p.nextID
	p.nextID++
	return p.sub.notifyAbout(p.at, pushModule, "push-change-update", func(w *doc.XMLWriter) {
		writePatch(w, id, edits)
	})
}

func writePatch(w *doc.XMLWriter, id uint32, edits []patchEdit) {
	w.Raw("<datastore-changes><yang-patch>")
	w.Element("patch-id", decimal(id))
	for i, e := range edits {
		w.Raw("<edit>")
		w.Element("edit-id", "edit"+strconv.Itoa(i+1))
		w.Element("operation", e.operation)
		w.Element("target", e.target)
		if e.value != nil {
			w.Raw("<value>")
			w.Node(e.value)
			w.Raw("</value>")
		}
		w.Raw("</edit>")
	}
	w.Raw("</yang-patch></datastore-changes>")
}

// resource returns a path as RFC 8040, section 3.5.3, writes it.
func resource(path tree.Path) string {
	var b strings.Builder
	for _, n := range path {
		b.WriteString("/" + n.Schema.QualifiedName())
		key := n.Key()
		if n.IsEntry && n.Schema.IsLeaf() {
			key = []*tree.Node{n} // an entry of a leaf-list is its own key
		}
		separator := "="
		for _, leaf := range key {
			b.WriteString(separator + percentEncode(leaf.Value.String()))
			separator = ","
		}
	}
	return b.String()
}

// percentEncode escapes all reserved characters, and a space as %20 rather than +.
func percentEncode(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }
